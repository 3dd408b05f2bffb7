#include "common/array.h"
#include "ctrl/tagging/config.h"
#include "ctrl/tagging/sessions.h"

#include <stdlib.h>

/* All the sessions between two addresses, added up. */
struct pair {
    struct {
        struct prefix neighbour, router;
        char link[NEIGHBOUR_NAME_MAX]; /* a link-local address is told from another by its name */
    } key;
    struct prefix_text neighbour, router;
    char name[NEIGHBOUR_NAME_MAX];
    const char *untagged;
    uint64_t established, closed;
    uint64_t ended[TAGGER_ENDS - 1]; /* from the first reason on */
    struct tagger_status sum;
};

/* A family whose samples are `count` numbers in a pair, told apart by `label` if there are several.
 */
struct family {
    const char *name;
    enum metric_type type;
    const char *help;
    size_t offset;
    size_t count;
    const char *label;
    const char *const *values;
};

static const char *const states[] = {"valid", "not-found", "invalid"};
static const char *const path_states[] = {"valid", "unknown", "invalid"};
static const char *const sides[] = {"neighbour", "router"};

#define ONE(member) offsetof(struct pair, member), 1, NULL, NULL
#define EACH(member, label, values) \
    offsetof(struct pair, member), ARRAY_LEN(((struct pair *)NULL)->member), label, values

static const struct family families[] = {
    {"session_established", METRIC_GAUGE, "Whether the BGP session is up.", ONE(established)},
    {"session_closes_total", METRIC_COUNTER, "Connections that have ended.", ONE(closed)},
    {"session_errors_total", METRIC_COUNTER, "Sessions that the tagger ended, by reason.",
     EACH(ended, "reason", tagger_end_names + 1)},
    {"session_routes", METRIC_GAUGE, "Routes held now, by origin state.",
     EACH(sum.routes, "state", states)},
    {"session_blackhole_routes", METRIC_GAUGE, "Routes held now that are valid only as blackholes.",
     ONE(sum.routes_blackhole)},
    {"session_exempt_routes", METRIC_GAUGE, "Invalid routes held now that count as not found.",
     ONE(sum.routes_exempt)},
    {"session_exported_routes", METRIC_GAUGE,
     "Routes that the router announces now, by origin state.", EACH(sum.exports, "state", states)},
    {"session_waiting_routes", METRIC_GAUGE, "Routes held back until there is a table.",
     ONE(sum.routes_waiting)},
    {"session_store_bytes", METRIC_GAUGE, "Memory that the routes take.", ONE(sum.store_bytes)},
    {"session_updates_total", METRIC_COUNTER, "UPDATEs from the neighbour.", ONE(sum.updates)},
    {"session_malformed_messages_total", METRIC_COUNTER, "Malformed messages from the neighbour.",
     ONE(sum.malformed)},
    {"session_announced_routes_total", METRIC_COUNTER, "Routes announced, by origin state.",
     EACH(sum.announced, "state", states)},
    {"session_announced_blackhole_routes_total", METRIC_COUNTER,
     "Routes announced that were valid only as blackholes.", ONE(sum.announced_blackhole)},
    {"session_announced_exempt_routes_total", METRIC_COUNTER,
     "Invalid routes announced that counted as not found.", ONE(sum.announced_exempt)},
    {"session_invalid_exports_total", METRIC_COUNTER, "Invalid routes that the router announced.",
     ONE(sum.exports_invalid)},
    {"session_held_back_exports_total", METRIC_COUNTER,
     "The router's invalid routes that were withdrawn from the neighbour.",
     ONE(sum.exports_held_back)},
    {"session_verified_paths_total", METRIC_COUNTER, "Routes announced, by ASPA state.",
     EACH(sum.paths, "state", path_states)},
    {"session_withdrawn_routes_total", METRIC_COUNTER, "Routes that the neighbour withdrew.",
     ONE(sum.withdrawn)},
    {"session_retagged_routes_total", METRIC_COUNTER,
     "Routes sent again for a new table or policy.", ONE(sum.retagged)},
    {"session_dropped_routes_total", METRIC_COUNTER, "Announcements turned into withdrawals.",
     EACH(sum.dropped, "reason", tagger_drop_names)},
    {"session_removed_tags_total", METRIC_COUNTER, "UPDATEs that came with a tag, and lost it.",
     EACH(sum.tags_removed, "from", sides)},
};

static uint64_t *numbers_of(const struct pair *pair, const struct family *family)
{
    return (uint64_t *)((const char *)pair + family->offset);
}

static struct pair pair_of(const struct session_report *session)
{
    struct pair pair = {
        .key = {.neighbour = endpoint_address(&session->neighbour),
                .router = endpoint_address(&session->router)},
        .untagged = session->untagged,
        .established = session->status.established,
        .sum = session->status,
    };

    if (session->status.end)
        pair.ended[session->status.end - 1] = 1;
    pair.neighbour = address_format(pair.key.neighbour.family, pair.key.neighbour.address);
    pair.router = address_format(pair.key.router.family, pair.key.router.address);
    snprintf(pair.name, sizeof(pair.name), "%s", session->name ? session->name : "");
    if (endpoint_is_link_local(&session->neighbour))
        memcpy(pair.key.link, pair.name, sizeof(pair.name));
    return pair;
}

/* When memory is short, the numbers are left out. */
static void add_pair(struct map *pairs, const struct pair *more, size_t limit)
{
    struct pair *pair = map_get(pairs, bytes_of(&more->key, sizeof(more->key)));

    if (!pair) {
        pair = pairs->count < limit ? malloc(sizeof(*pair)) : NULL;
        if (!pair)
            return;
        *pair = *more;
        if (!map_put(pairs, bytes_of(&pair->key, sizeof(pair->key)), pair))
            free(pair);
        return;
    }
    memcpy(pair->name, more->name, sizeof(pair->name));
    if (more->untagged)
        pair->untagged = more->untagged;
    for (const struct family *family = families; family < families + ARRAY_LEN(families); family++)
        for (size_t i = 0; i < family->count; i++)
            numbers_of(pair, family)[i] += numbers_of(more, family)[i];
}

void session_history_add(struct session_history *history, const struct session_report *closed)
{
    struct pair pair = pair_of(closed);

    pair.untagged = NULL;
    pair.closed = 1;
    for (const struct family *family = families; family < families + ARRAY_LEN(families); family++)
        if (family->type == METRIC_GAUGE)
            memset(numbers_of(&pair, family), 0, family->count * sizeof(uint64_t));
    add_pair(&history->pairs, &pair, SESSION_HISTORY_MAX);
}

void session_history_free(struct session_history *history)
{
    map_free(&history->pairs, free);
    *history = (struct session_history){0};
}

/* A NULL `label` ends the list before it. */
static void write_sample(struct metrics *metrics, const struct pair *pair, uint64_t number,
                         const char *label, const char *value)
{
    metrics_sample(metrics, (double)number, "neighbour", pair->neighbour.text, "router",
                   pair->router.text, "name", pair->name, label, value, NULL);
}

static void write_family(struct metrics *metrics, const struct family *family,
                         const struct map *pairs)
{
    const struct pair *pair;

    metrics_family(metrics, family->name, family->type, family->help);
    for (size_t position = 0; (pair = map_next(pairs, &position));)
        for (size_t i = 0; i < family->count; i++)
            write_sample(metrics, pair, numbers_of(pair, family)[i], family->label,
                         family->label ? family->values[i] : NULL);
}

void sessions_write_metrics(struct metrics *metrics, const struct session_history *history,
                            const struct session_report *live, size_t count)
{
    struct map pairs = {0};
    const struct pair *pair;

    for (size_t position = 0; (pair = map_next(&history->pairs, &position));)
        add_pair(&pairs, pair, SIZE_MAX);
    for (size_t i = 0; i < count; i++) {
        struct pair one = pair_of(&live[i]);

        add_pair(&pairs, &one, SIZE_MAX);
    }
    for (size_t i = 0; i < ARRAY_LEN(families); i++)
        write_family(metrics, &families[i], &pairs);
    metrics_family(metrics, "session_untagged", METRIC_GAUGE, "A session that passes untouched.");
    for (size_t position = 0; (pair = map_next(&pairs, &position));)
        if (pair->untagged)
            write_sample(metrics, pair, 1, "reason", pair->untagged);
    map_free(&pairs, free);
}

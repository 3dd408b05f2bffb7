#include "bgp-hook/tagger/retag.h"

#include "bgp-hook/tagger/describe.h"
#include "bgp-hook/tagger/intake.h"
#include "bgp-hook/tagger/replace.h"
#include "bgp-hook/tagger/send.h"
#include "bgp-hook/tagger/validate.h"

#include <stdlib.h>

/* Looked up at once. Routes share an UPDATE only within such a batch. */
enum {
    SWEEP_ROUTES = 256
};

/* A stored route whose mark is no longer right. */
struct retag_change {
    const struct rov_route *route;
    const struct rib_entry *entry;
    struct validity validity;
    uint32_t group; /* equal for changes that can share an UPDATE */
};

struct retag_batch {
    struct rov_route routes[SWEEP_ROUTES];
    struct rib_entry entries[SWEEP_ROUTES];
    struct retag_change changes[SWEEP_ROUTES];
    size_t count, change_count;
};

static bool end_of_rib_is_due(const struct stream *stream, enum bgp_family family)
{
    return stream->state->end_of_rib_pending[family] && !count_waiting(stream);
}

bool sweep_is_due(const struct stream *stream)
{
    return !rib_walk_finished(&stream->sweep) || stream->settings_deferred ||
           end_of_rib_is_due(stream, BGP_IPV4_UNICAST) ||
           end_of_rib_is_due(stream, BGP_IPV6_UNICAST);
}

/* A list in the tagger's scratch, until the next call. */
static struct bgp_nlri begin_list(struct stream *stream, const struct rov_route *first)
{
    enum bgp_family family = bgp_family_of_ip(first->family);

    stream->tagger->nlri.size = 0;
    return (struct bgp_nlri){.family = family, .add_path = stream->state->format.add_path[family]};
}

static void add_to_list(struct stream *stream, struct bgp_nlri *routes,
                        const struct rov_route *route, uint32_t path_id)
{
    struct buffer *list = &stream->tagger->nlri;

    bgp_nlri_append(list, routes->add_path, path_id, route->address, route->length);
    routes->list = buffer_bytes(list);
    routes->count++;
}

static struct treatment treatment_of_mark(const struct stream *stream, uint8_t mark)
{
    return choose_treatment(settings_of_mark(stream, mark), validity_of_mark(mark));
}

/*
 * Forgets the routes that a refresh left out. The receiver should have dropped them, but it may
 * have ignored the markers, or a re-tag may have made a route look fresh.
 */
static void purge_stale(struct stream *stream, const struct retag_batch *batch, uint8_t ip_version,
                        struct buffer *out)
{
    struct bgp_nlri routes = begin_list(stream, &(struct rov_route){.family = ip_version});

    for (size_t i = 0; i < batch->count; i++) {
        const struct rib_entry *entry = &batch->entries[i];

        if (!entry->stale || batch->routes[i].family != ip_version)
            continue;
        if ((is_strict(stream) || entry->mark & MARK_RESENT) &&
            treatment_of_mark(stream, entry->mark).action == TREATMENT_ANNOUNCE)
            add_to_list(stream, &routes, &batch->routes[i], entry->path_id);
        rib_remove(&stream->rib, &batch->routes[i], entry->path_id);
    }
    write_withdrawals(&routes, out);
}

static void add_change(const struct stream *stream, struct retag_batch *batch, size_t index,
                       struct validity validity)
{
    struct retag_change *change = &batch->changes[batch->change_count++];
    const struct retag_change *first = batch->changes;

    *change = (struct retag_change){&batch->routes[index], &batch->entries[index], validity, 0};
    while (first->entry->attributes.data != change->entry->attributes.data ||
           first->route->family != change->route->family)
        first++;
    change->group = (uint32_t)(first - batch->changes) * ORIGIN_STATES +
                    stream->tags.groups[validity.path][validity.origin];
}

/* Routes from one UPDATE mostly lie side by side, so their path is verified once. */
static void find_changes(struct stream *stream, struct retag_batch *batch)
{
    const struct tagger *tagger = stream->tagger;
    uint8_t states[SWEEP_ROUTES], path = PATH_UNCHECKED;
    const uint8_t *verified = NULL;

    for (size_t i = 0; tagger->state.local_as_changed && i < batch->count; i++)
        batch->routes[i].origin =
            current_origin(stream, batch->entries[i].attributes, batch->routes[i].origin);
    validate_origins(tagger, batch->routes, batch->count, states);
    for (size_t i = 0; i < batch->count; i++) {
        const struct rib_entry *entry = &batch->entries[i];
        struct validity validity = validity_of_mark(entry->mark);

        if (entry->stale)
            continue;
        if (tagger->table && validity.origin != STATE_MALFORMED) {
            if (stream->verifies_paths && entry->attributes.data != verified) {
                struct bgp_update update;

                parse_stored(stream, entry->attributes, &update);
                path = verify_path(stream, &update.attributes);
                verified = entry->attributes.data;
            }
            if (states[i] == ROV_INVALID && can_excuse(&tagger->policy))
                excuse_origins(tagger, entry->attributes, &batch->routes[i], 1, &states[i]);
            validity = (struct validity){states[i], path};
        }
        if (mark_of(validity, stream->state->slot) != (entry->mark & ~MARK_RESENT))
            add_change(stream, batch, i, validity);
    }
}

static int compare_changes(const void *left, const void *right)
{
    const struct retag_change *a = left, *b = right;

    return a->group != b->group ? COMPARE(a->group, b->group) : COMPARE(a->entry, b->entry);
}

/* Whether the attributes leave as the same bytes now as they did with the route's old mark. */
static bool looks_the_same(struct stream *stream, const struct bgp_update *update, uint8_t mark,
                           const struct tags *old_tags, const struct tags *new_tags)
{
    struct buffer *both = &stream->tagger->message;
    struct own_tags own;
    struct rewrite before = {update, choose_own_tags(settings_of_mark(stream, mark), &own),
                             old_tags, SIZE_MAX};
    struct rewrite after = {update, stream->tags.remove, new_tags, SIZE_MAX};

    if (mark >> MARK_SLOT_SHIFT == stream->state->slot)
        return memcmp(old_tags, new_tags, sizeof(*old_tags)) == 0;
    both->size = 0;
    rewrite_part(&before, BGP_IN_FIELD, bytes_of(NULL, 0), both);

    size_t size = both->size;

    rewrite_part(&after, BGP_IN_FIELD, bytes_of(NULL, 0), both);
    return !both->failed && both->size == 2 * size &&
           memcmp(both->data, both->data + size, size) == 0;
}

/* Whether the receiver holds something other than it should. */
static bool needs_update(struct stream *stream, const struct bgp_update *update,
                         const struct retag_change *change)
{
    struct treatment old = treatment_of_mark(stream, change->entry->mark);
    const struct treatment *new = treatment_of(&stream->tags, change->validity);

    if (old.action != TREATMENT_ANNOUNCE || new->action != TREATMENT_ANNOUNCE)
        return old.action == TREATMENT_ANNOUNCE || new->action == TREATMENT_ANNOUNCE;
    return !looks_the_same(stream, update, change->entry->mark, &old.tags, &new->tags);
}

/* Gives the route its new mark, and counts and reports it. */
static void record_change(struct stream *stream, const struct retag_change *change, bool sent)
{
    struct stream_counters *counters = &stream->state->counters;
    struct rib_entry entry = *change->entry;
    struct validity old = validity_of_mark(entry.mark), validity = change->validity;
    const struct treatment *treatment = treatment_of(&stream->tags, validity);
    bool withdrawn = treatment->action == TREATMENT_WITHDRAW;
    bool waited = treatment_of_mark(stream, entry.mark).action == TREATMENT_WAIT;
    bool is_news = (validity.origin == ROV_INVALID && old.origin != ROV_INVALID) ||
                   (validity.path == ROV_PATH_INVALID && old.path != ROV_PATH_INVALID) ||
                   (withdrawn && sent) || !settings_of_mark(stream, entry.mark)->report_invalid;

    if (old.origin == STATE_WAITING)
        count_announced(counters, validity);
    counters->dropped[treatment->reason] += waited && withdrawn;
    counters->retagged += sent && !waited;

    entry.mark =
        mark_of(validity, stream->state->slot) | (sent ? MARK_RESENT : entry.mark & MARK_RESENT);
    if (is_news && is_invalid(validity))
        report_invalid(stream, change->route, &entry, old.origin != STATE_WAITING);
    if (validity.origin == STATE_MALFORMED && withdrawn)
        rib_remove(&stream->rib, change->route, entry.path_id);
    else
        rib_set_mark(&stream->rib, entry.place, entry.mark);
}

/* Whether enforcing begins for routes in whose place the receiver may hold older ones. */
static bool must_withdraw_first(struct stream *stream, const struct bgp_update *update,
                                const struct retag_change *changes, size_t count)
{
    if (!is_strict(stream) ||
        treatment_of(&stream->tags, changes->validity)->action != TREATMENT_ANNOUNCE)
        return false;
    for (size_t i = 0; i < count; i++)
        if (!settings_of_mark(stream, changes[i].entry->mark)->strict)
            return may_have_been_ignored(stream, update);
    return false;
}

static void send_group(struct stream *stream, const struct retag_change *changes, size_t count,
                       struct buffer *out)
{
    struct bgp_nlri routes = begin_list(stream, changes->route);
    struct bgp_update update;
    enum bgp_place place = parse_stored(stream, changes->entry->attributes, &update);
    bool withdraw_first = must_withdraw_first(stream, &update, changes, count), send = false;

    for (size_t i = 0; i < count; i++) {
        if (i == 0 || changes[i].entry->mark != changes[i - 1].entry->mark)
            send = withdraw_first || needs_update(stream, &update, &changes[i]);
        if (send)
            add_to_list(stream, &routes, changes[i].route, changes[i].entry->path_id);
        record_change(stream, &changes[i], send);
    }
    if (withdraw_first)
        write_withdrawals(&routes, out);
    if (routes.count)
        send_routes(stream, &update, place, &routes, changes->validity, out);
}

/* How many of the changes to send at once: huge attributes must not flood the output. */
static size_t group_size(const struct stream *stream, const struct retag_change *changes,
                         size_t count)
{
    const struct bgp_format *format = &stream->state->format;
    bool add_path = format->add_path[bgp_family_of_ip(changes->route->family)];
    size_t size = BGP_UPDATE_MIN + changes->entry->attributes.size + TAGS_SIZE_MAX, taken = 0;

    for (; taken < count && changes[taken].group == changes->group; taken++) {
        size += bgp_nlri_entry_size(add_path, changes[taken].route->length);
        if (size > bgp_size_limit(format))
            break;
    }
    return max_size(taken, 1);
}

/* False if the output filled first. The routes are then visited again, with less to change. */
static bool sweep_batch(struct stream *stream, struct retag_batch *batch, struct buffer *out,
                        size_t out_limit)
{
    size_t done = 0;

    batch->change_count = 0;
    find_changes(stream, batch);
    qsort(batch->changes, batch->change_count, sizeof(*batch->changes), compare_changes);
    while (done < batch->change_count) {
        size_t count = group_size(stream, &batch->changes[done], batch->change_count - done);

        if (out->size >= out_limit)
            return false;
        send_group(stream, &batch->changes[done], count, out);
        done += count;
    }
    purge_stale(stream, batch, FAMILY_IPV4, out);
    purge_stale(stream, batch, FAMILY_IPV6, out);
    return true;
}

void continue_sweep(struct stream *stream, size_t route_budget, struct buffer *out,
                    size_t out_limit)
{
    struct retag_batch batch;

    while (!rib_walk_finished(&stream->sweep) && route_budget && out->size < out_limit) {
        struct rib_walk after = stream->sweep;
        size_t count = min_size(route_budget, SWEEP_ROUTES);

        batch.count = rib_scan(&stream->rib, &after, count, batch.routes, batch.entries);
        if (batch.count && !sweep_batch(stream, &batch, out, out_limit))
            break;
        stream->sweep = after;
        route_budget -= count;
    }
    if (stream->settings_deferred)
        settle_session(stream->tagger);
    for (enum bgp_family family = 0; family < BGP_OTHER_FAMILY; family++) {
        if (end_of_rib_is_due(stream, family) && out->size < out_limit) {
            write_end_of_rib(family, out);
            stream->state->end_of_rib_pending[family] = false;
        }
    }
}

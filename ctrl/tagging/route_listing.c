#include "ctrl/tagging/route_listing.h"

#include "common/array.h"
#include "common/text.h"
#include "ctrl/cli/options.h"
#include "ctrl/tagging/config.h"
#include "ctrl/tagging/route_record.h"

#include <stdlib.h>
#include <strings.h>

enum {
    /* Routes that one step looks at. It bounds the pause in a poll loop. */
    STEP_ROUTES = 512,
    /* Steps between two turns of the event loop, unless they find enough routes sooner. */
    STEPS_A_TURN = 8,
};

struct route_listing {
    route_lister *lister;
    void *context;
    struct prefix neighbours; /* family 0 takes all */
    bool is_json;

    /* Where it has got to: sessions are listed set by set, in the order of their numbers. */
    unsigned set;
    uint64_t number; /* of the session being listed, or the least that the next may have */
    struct tagger_listing position;
    struct listed_session chosen; /* among those offered; without a tagger if there is none */

    /* What the last step found. */
    bool set_is_done;
    char name[NEIGHBOUR_NAME_MAX];
    struct route_record found[STEP_ROUTES];
    size_t found_count;
};

void route_listing_offer(struct route_listing *listing, const struct listed_session *session)
{
    struct prefix address = endpoint_address(&session->neighbour);

    if (session->tagger && session->number >= listing->number &&
        (!listing->chosen.tagger || session->number < listing->chosen.number) &&
        (!listing->neighbours.family || prefix_covers(&listing->neighbours, &address)))
        listing->chosen = *session;
}

struct listed_session *route_listing_chosen(struct route_listing *listing)
{
    return listing->chosen.tagger ? &listing->chosen : NULL;
}

static void keep_route(void *context, const struct tagger_route *route)
{
    struct route_listing *listing = context;
    const struct listed_session *session = &listing->chosen;
    struct prefix address = endpoint_address(&session->neighbour);

    route_record_fill(&listing->found[listing->found_count++], &address,
                      tagger_status(session->tagger)->neighbour_as, route);
}

void route_listing_step(struct route_listing *listing)
{
    struct listed_session *session = &listing->chosen;
    const struct tagger_listing start = {.from = listing->position.from,
                                         .filter = listing->position.filter};

    listing->set_is_done = !session->tagger;
    if (listing->set_is_done || session->number != listing->number)
        listing->position = start;
    if (listing->set_is_done)
        return;
    listing->number = session->number;
    snprintf(listing->name, sizeof(listing->name), "%s", session->name ? session->name : "");
    if (tagger_list(session->tagger, &listing->position, STEP_ROUTES, keep_route, listing)) {
        listing->position = start;
        listing->number++;
    }
    session->tagger = NULL;
}

static void write_json(const struct route_listing *listing, const struct route_record *record,
                       FILE *out)
{
    struct json json = {.out = out};

    json_begin_object(&json, NULL);
    route_record_write(record, &json);
    json_string(&json, "action", tagger_action_names[record->route.action]);
    if (listing->name[0])
        json_string(&json, "name", listing->name);
    json_string(&json, "router", endpoint_format(&listing->chosen.router).text);
    json_end_object(&json);
}

static void write_text(const struct route_record *record, FILE *out)
{
    const struct tagger_route *route = &record->route;
    struct prefix prefix = route_record_prefix(record);
    size_t kept = min_size(route->path_length, ROUTE_RECORD_PATH_MAX);
    char origin[sizeof("AS4294967295")] = "none";

    if (route->route.origin)
        snprintf(origin, sizeof(origin), "AS%u", route->route.origin);
    fprintf(out, ROUTES_TEXT_COLUMNS,
            address_format(record->neighbour.family, record->neighbour.address).text,
            prefix_format(&prefix).text, origin, rov_state_name(route->state),
            tagger_action_names[route->action]);
    for (size_t i = 0; i < kept; i++)
        fprintf(out, "%s%s%u", i ? " " : "",
                i == kept / 2 && kept < route->path_length ? "... " : "", record->path[i]);
    if (route->path_id)
        fprintf(out, "  (path ID %u)", route->path_id);
    if (route->reason)
        fprintf(out, "  (%s)", tagger_reason_names[route->reason]);
    if (route->path_fault)
        fprintf(out, "  (invalid path: %s)", tagger_path_fault_format(route).text);
    fputc('\n', out);
}

static bool write_more(void *state, FILE *out)
{
    struct route_listing *listing = state;

    for (size_t steps = 0, written = 0; steps < STEPS_A_TURN && written < STEP_ROUTES; steps++) {
        listing->found_count = 0;
        if (!listing->lister(listing->context, listing->set, listing)) {
            fputc('\n', out);
            return false;
        }
        for (size_t i = 0; i < listing->found_count; i++, written++) {
            if (listing->is_json)
                write_json(listing, &listing->found[i], out);
            else
                write_text(&listing->found[i], out);
        }
        if (listing->set_is_done) {
            listing->set++;
            listing->number = 0;
        }
    }
    return true;
}

bool route_state_parse(const char *text, unsigned *states, struct error *error)
{
    static const char *const names[] = {
        [ROV_VALID] = "valid", [ROV_NOT_FOUND] = "not-found", [ROV_INVALID] = "invalid", NULL};
    unsigned state;

    if (!option_choose(names, strcasecmp(text, "not_found") ? text : "not-found", &state, error))
        return false;
    *states |= 1U << state;
    return true;
}

static bool take_parameter(struct route_listing *listing, const char *name, const char *value)
{
    struct tagger_filter *filter = &listing->position.filter;
    struct error error;

    if (strcmp(name, "neighbour") == 0)
        return prefix_parse_loose(value, &listing->neighbours, &error);
    if (strcmp(name, "state") == 0)
        return route_state_parse(value, &filter->states, &error);
    if (strcmp(name, "prefix") == 0)
        return prefix_parse_loose(value, &filter->prefix, &error);
    if (strcmp(name, "origin") == 0)
        return filter->has_origin = asn_parse(value, &filter->origin, &error);
    if (strcmp(name, "exported") == 0)
        listing->position.from = TAGGER_ROUTER;
    else if (strcmp(name, "format") == 0)
        listing->is_json = strcmp(value, "text") != 0;
    else
        return false;
    return true;
}

enum http_status route_listing_open(const struct request *request, route_lister *lister,
                                    void *context, struct page_stream *stream)
{
    if (strcmp(request->path, ROUTES_PATH) != 0)
        return STATUS_NOT_FOUND;

    struct route_listing *listing = calloc(1, sizeof(*listing));
    char *query = request->query, *name, *value;

    if (!listing)
        return STATUS_UNAVAILABLE;
    listing->lister = lister;
    listing->context = context;
    listing->is_json = true;
    while (query_next(&query, &name, &value)) {
        if (!take_parameter(listing, name, value)) {
            free(listing);
            return STATUS_BAD_REQUEST;
        }
    }
    *stream = (struct page_stream){listing, write_more, free};
    return STATUS_OK;
}

/* Routinator's validity routes. */
#include "common/array.h"
#include "common/json.h"
#include "ctrl/api/batch.h"
#include "ctrl/api/routes.h"
#include "ctrl/route_lists/route_list.h"

#include <stdlib.h>

enum {
    PRETTY_DEPTH = 5,
    BATCH_PRETTY_DEPTH = 2
};

static const char *const list_names[] = {[ROV_MATCHED] = "matched",
                                         [ROV_OTHER_AS] = "unmatched_as",
                                         [ROV_TOO_LONG] = "unmatched_length"};

struct covering {
    struct rov_reason *reasons;
    size_t count;
    bool has[ARRAY_LEN(list_names)];
};

/* Routinator lists a VRP that fails on both counts as one of the wrong length. */
static bool find_covering(const struct rov_table *table, const struct rov_route *route,
                          struct covering *covering)
{
    size_t count = rov_explain(table, route, NULL, 0);

    *covering = (struct covering){calloc(count + 1, sizeof(struct rov_reason)), .count = count};
    if (!covering->reasons)
        return false;
    rov_explain(table, route, covering->reasons, count);
    for (size_t i = 0; i < count; i++) {
        struct rov_reason *reason = &covering->reasons[i];

        if (route->length > reason->vrp.max_length)
            reason->match = ROV_TOO_LONG;
        covering->has[reason->match] = true;
    }
    return true;
}

static void write_prefix(struct json *json, unsigned family, const uint8_t *address,
                         unsigned length)
{
    struct prefix prefix = prefix_make(family, address, length);

    json_string(json, "prefix", prefix_format(&prefix).text);
}

static void write_list(struct json *json, const struct covering *covering, enum rov_match match)
{
    json_begin_array(json, list_names[match]);
    for (size_t i = 0; i < covering->count; i++) {
        const struct rov_vrp *vrp = &covering->reasons[i].vrp;
        char max_length[sizeof("255")];

        if (covering->reasons[i].match != match)
            continue;
        snprintf(max_length, sizeof(max_length), "%u", vrp->max_length);
        json_begin_object(json, NULL);
        json_asn(json, "asn", vrp->asn);
        write_prefix(json, vrp->family, vrp->address, vrp->length);
        json_string(json, "max_length", max_length);
        json_end_object(json);
    }
    json_end_array(json);
}

static void write_state(struct json *json, enum rov_state state, const struct covering *covering)
{
    bool other_as = covering->has[ROV_OTHER_AS];

    json_string(json, "state", rov_state_name(state));
    if (state == ROV_INVALID)
        json_string(json, "reason", other_as ? "as" : "length");
    json_string(json, "description",
                state == ROV_VALID       ? "A VRP matches the route."
                : state == ROV_NOT_FOUND ? "No VRP covers the prefix."
                : other_as ? "VRPs cover the prefix, but none allows it from this origin."
                           : "The prefix is longer than the VRPs that cover it allow.");
}

static void write_route(const struct call *call, struct json *json, const char *name,
                        const struct rov_route *route)
{
    struct covering covering;

    if (!find_covering(call->snapshot->table, route, &covering)) {
        call->response->failed = true;
        return;
    }
    json_begin_object(json, name);
    json_begin_object(json, "route");
    json_asn(json, "origin_asn", route->origin);
    write_prefix(json, route->family, route->address, route->length);
    json_end_object(json);
    json_begin_object(json, "validity");
    write_state(json, rov_validate(call->snapshot->table, route), &covering);
    json_begin_object(json, "VRPs");
    for (enum rov_match match = 0; match < ARRAY_LEN(list_names); match++)
        write_list(json, &covering, match);
    json_end_object(json);
    json_end_object(json);
    json_end_object(json);
    free(covering.reasons);
}

static bool answer_one(const struct call *call, const char *prefix, const char *asn,
                       struct error *error)
{
    struct json json = {.out = call->response->out, .pretty_depth = PRETTY_DEPTH};
    struct rov_route route;

    if (!prefix || !asn)
        return fail(error, "a route needs an asn and a prefix");
    if (!route_parse(prefix, asn, &route, error))
        return false;
    json_begin_object(&json, NULL);
    write_route(call, &json, "validated_route", &route);
    json_time(&json, "generatedTime", call->snapshot->published);
    json_end_object(&json);
    return true;
}

bool answer_validity_path(const struct call *call, struct error *error)
{
    char *prefix = call->request->path + strlen(VALIDITY_PATH);
    const char *asn = strsep(&prefix, "/");

    return answer_one(call, prefix, asn, error);
}

bool answer_validity_query(const struct call *call, struct error *error)
{
    const char *asn = NULL, *prefix = NULL;

    for (char *name, *value; query_next(&call->request->query, &name, &value);) {
        if (strcmp(name, "asn") == 0)
            asn = value;
        else if (strcmp(name, "prefix") == 0)
            prefix = value;
        else
            return fail(error, "the parameter \"%s\" is neither asn nor prefix", name);
    }
    return answer_one(call, prefix, asn, error);
}

bool answer_validity_batch(const struct call *call, struct error *error)
{
    struct json json = {.out = call->response->out, .pretty_depth = BATCH_PRETTY_DEPTH};
    struct route_batch batch;

    if (!batch_parse(call->request->body, &batch, error))
        return false;
    json_begin_object(&json, NULL);
    json_begin_array(&json, "validated_routes");
    for (size_t i = 0; i < batch.count && !ferror(json.out); i++)
        write_route(call, &json, NULL, &batch.routes[i]);
    json_end_array(&json);
    json_time(&json, "generatedTime", call->snapshot->published);
    json_end_object(&json);
    free(batch.routes);
    return true;
}

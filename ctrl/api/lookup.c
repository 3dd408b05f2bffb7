/* The VRPs on, above and below a prefix, or those of an AS. */
#include "ctrl/payloads/lookup.h"

#include "common/json.h"
#include "common/payload_kind.h"
#include "ctrl/api/routes.h"

enum {
    LOOKUP_VRPS_MAX = 50000,
    ENTRY_DEPTH = 2
};

static void write_text_or_null(struct json *json, const char *name, const char *text)
{
    json_string(json, name, text[0] ? text : NULL);
}

static void write_vrp(struct json *json, const struct payloads *set, const struct lookup *lookup,
                      const struct vrp *vrp)
{
    const struct payload_source *source = payloads_source(set, vrp->from.source);

    json_begin_object(json, NULL);
    json_asn(json, "asn", vrp->asn);
    json_string(json, "prefix", prefix_format(&vrp->prefix).text);
    json_integer(json, "max_length", vrp->max_length);
    write_text_or_null(json, "relation", lookup_relation(lookup, vrp));
    write_text_or_null(json, "match", lookup_match(lookup, vrp));
    write_text_or_null(json, "trust_anchor", payloads_anchor(set, vrp->from.anchor));
    json_string(json, "source", source ? source->uri : NULL);
    json_time(json, "expires", vrp->from.expires);
    json_end_object(json);
}

/* The set's order puts the covering VRPs first, so the limit cuts the more specific ones. */
static void write_vrps(struct json *json, const struct payloads *set, const struct lookup *lookup)
{
    int64_t count = 0;

    json_begin_array(json, "vrps");
    for (size_t i = 0; i < set->vrp_count; i++)
        if (lookup_finds(lookup, &set->vrps[i]) && !payloads_repeats(set, PAYLOAD_VRP, i) &&
            ++count <= LOOKUP_VRPS_MAX)
            write_vrp(json, set, lookup, &set->vrps[i]);
    json_end_array(json);
    json_integer(json, "vrp_count", count);
}

/* False when memory is short. */
static bool write_providers(struct json *json, const struct payloads *set, uint32_t customer)
{
    struct payload_iterator aspas = {.set = set, .id = PAYLOAD_ASPA};

    json_begin_array(json, "providers");
    for (const struct aspa *aspa; (aspa = payload_iterator_next(&aspas));)
        for (size_t i = 0; aspa->customer == customer && i < aspa->provider_count; i++)
            json_asn(json, NULL, aspa->providers[i]);
    json_end_array(json);
    return payload_iterator_end(&aspas);
}

bool answer_lookup(const struct call *call, struct error *error)
{
    struct json json = {.out = call->response->out, .pretty_depth = ENTRY_DEPTH};
    const struct snapshot *snapshot = call->snapshot;
    struct lookup lookup = {0};

    for (char *name, *value; query_next(&call->request->query, &name, &value);) {
        if (strcmp(name, "q") != 0)
            return fail(error, "the only parameter is q");
        if (!lookup_add(&lookup, value, error))
            return false;
    }
    if (!lookup.has_prefix && !lookup.has_asn)
        return fail(error, "a lookup needs a prefix, an address or an AS number as q");

    json_begin_object(&json, NULL);
    if (lookup.has_prefix)
        json_string(&json, "prefix", prefix_format(&lookup.prefix).text);
    if (lookup.has_asn)
        json_asn(&json, "origin", lookup.asn);
    if (lookup.has_prefix && lookup.has_asn)
        json_string(&json, "state", rov_state_name(lookup_state(&lookup, snapshot->table)));
    write_vrps(&json, snapshot->payloads, &lookup);
    if (!lookup.has_prefix && !write_providers(&json, snapshot->payloads, lookup.asn))
        call->response->failed = true;
    json_time(&json, "published", snapshot->published);
    json_end_object(&json);
    return true;
}

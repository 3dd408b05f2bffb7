/* Routinator's json and jsonext. */
#include "common/base64.h"
#include "common/clock.h"
#include "common/json.h"
#include "ctrl/payloads/exporter.h"

enum {
    ENTRY_DEPTH = 2
};

struct writer {
    struct json json;
    const struct payloads *set;
    const struct export_filter *filter;
    bool with_sources;
};

static void write_period(struct json *json, const char *name, int64_t not_before, int64_t not_after)
{
    json_begin_object(json, name);
    json_time(json, "notBefore", not_before);
    json_time(json, "notAfter", not_after);
    json_end_object(json);
}

static void write_source(struct writer *writer, const char *type, const struct provenance *from)
{
    const struct payload_source *source = payloads_source(writer->set, from->source);
    struct json *json = &writer->json;

    json_begin_object(json, NULL);
    if (source && source->is_exception) {
        json_string(json, "type", "exception");
        json_string(json, "path", source->uri);
        if (source->comment)
            json_string(json, "comment", source->comment);
    } else {
        json_string(json, "type", type);
        json_string(json, "uri", source ? source->uri : NULL);
        json_string(json, "tal", export_anchor(writer->set, from));
        if (source) {
            write_period(json, "validity", source->not_before, source->not_after);
            write_period(json, "chainValidity", source->chain_not_before, source->chain_not_after);
        }
        /* As in Routinator, an object's is the last second in which it is valid. */
        json_time(json, "stale", from->expires - (source && from->expires != TIME_NEVER));
    }
    json_end_object(json);
}

/* Called for each of an entry's sources, after its own members. The last call ends the entry. */
static void write_origin(struct writer *writer, const char *type, const struct provenance *from,
                         bool first, bool last)
{
    if (first && writer->with_sources)
        json_begin_array(&writer->json, "source");
    if (writer->with_sources)
        write_source(writer, type, from);
    else if (first)
        json_string(&writer->json, "ta", export_anchor(writer->set, from));
    if (last && writer->with_sources)
        json_end_array(&writer->json);
    if (last)
        json_end_object(&writer->json);
}

static void write_vrps(struct writer *writer)
{
    const struct payloads *set = writer->set;
    struct json *json = &writer->json;
    bool first = true;

    json_begin_array(json, "roas");
    for (size_t i = 0; i < set->vrp_count && !ferror_unlocked(json->out); i++) {
        const struct vrp *vrp = &set->vrps[i];
        bool last = i + 1 == set->vrp_count || !vrp_repeats(set, i + 1);

        if (!filter_wants_vrp(writer->filter, vrp))
            continue;
        if (first) {
            json_begin_object(json, NULL);
            json_asn(json, "asn", vrp->asn);
            json_string(json, "prefix", prefix_format(&vrp->prefix).text);
            json_integer(json, "maxLength", vrp->max_length);
        }
        write_origin(writer, "roa", &vrp->from, first, last);
        first = last;
    }
    json_end_array(json);
}

static bool begin_key(struct json *json, const struct router_key *key)
{
    struct buffer ski = {0};
    struct buffer spki = {0};

    for (size_t i = 0; i < SKI_SIZE; i++)
        buffer_printf(&ski, "%02X", key->ski[i]);
    base64url_encode(&spki, key->spki);
    json_begin_object(json, NULL);
    json_asn(json, "asn", key->asn);
    json_text(json, "SKI", buffer_bytes(&ski));
    json_text(json, "routerPublicKey", buffer_bytes(&spki));

    bool whole = !ski.failed && !spki.failed;

    buffer_free(&ski);
    buffer_free(&spki);
    return whole;
}

static bool write_keys(struct writer *writer)
{
    const struct payloads *set = writer->set;
    bool first = true;

    json_begin_array(&writer->json, "routerKeys");
    for (size_t i = 0; i < set->key_count; i++) {
        const struct router_key *key = &set->keys[i];
        bool last = i + 1 == set->key_count || router_key_compare(key, key + 1) != 0;

        if (!filter_wants_asn(writer->filter, key->asn))
            continue;
        if (first && !begin_key(&writer->json, key))
            return false;
        write_origin(writer, "cer", &key->from, first, last);
        first = last;
    }
    json_end_array(&writer->json);
    return true;
}

static void write_aspas(struct writer *writer, const struct aspa *united)
{
    const struct payloads *set = writer->set;
    struct json *json = &writer->json;
    bool first = true;

    json_begin_array(json, "aspas");
    for (size_t i = 0; i < set->aspa_count; i++) {
        if (!filter_wants_asn(writer->filter, set->aspas[i].customer))
            continue;

        bool last = i + 1 == set->aspa_count || set->aspas[i + 1].customer != united->customer;

        if (first) {
            json_begin_object(json, NULL);
            json_asn(json, "customer", united->customer);
            json_begin_array(json, "providers");
            for (uint32_t j = 0; j < united->provider_count; j++)
                json_asn(json, NULL, united->providers[j]);
            json_end_array(json);
        }
        write_origin(writer, "aspa", &set->aspas[i].from, first, last);
        united += last;
        first = last;
    }
    json_end_array(json);
}

static bool write_document(const struct export *export, bool with_sources)
{
    struct writer writer = {{.out = export->out, .pretty_depth = ENTRY_DEPTH},
                            export->set,
                            export->filter,
                            with_sources};

    json_begin_object(&writer.json, NULL);
    json_begin_object(&writer.json, "metadata");
    json_integer(&writer.json, "generated", export->set->generated);
    json_time(&writer.json, "generatedTime", export->set->generated);
    json_end_object(&writer.json);
    if (!export->filter->no_vrps)
        write_vrps(&writer);
    if (!export->filter->no_keys && !write_keys(&writer))
        return false;
    if (!export->filter->no_aspas)
        write_aspas(&writer, export->united.aspas);
    json_end_object(&writer.json);
    return true;
}

bool export_json(const struct export *export)
{
    return write_document(export, false);
}

bool export_jsonext(const struct export *export)
{
    return write_document(export, true);
}

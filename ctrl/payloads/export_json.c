/* Routinator's json and jsonext, and SLURM files that assert the whole set. */
#include "common/clock.h"
#include "common/json.h"
#include "ctrl/payloads/exporter.h"
#include "ctrl/payloads/payload_json.h"

enum {
    ENTRY_DEPTH = 2
};

static void write_period(struct json *json, const char *name, int64_t not_before, int64_t not_after)
{
    json_begin_object(json, name);
    json_time(json, "notBefore", not_before);
    json_time(json, "notAfter", not_after);
    json_end_object(json);
}

static void write_source(struct json *json, const struct payloads *set, const char *type,
                         const struct provenance *from)
{
    const struct payload_source *source = payloads_source(set, from->source);

    json_begin_object(json, NULL);
    if (source && source->is_exception) {
        json_string(json, "type", "exception");
        json_string(json, "path", source->uri);
        if (source->comment)
            json_string(json, "comment", source->comment);
    } else {
        json_string(json, "type", type);
        json_string(json, "uri", source ? source->uri : NULL);
        json_string(json, "tal", export_anchor(set, from));
        if (source) {
            write_period(json, "validity", source->not_before, source->not_after);
            write_period(json, "chainValidity", source->chain_not_before, source->chain_not_after);
        }
        /* For an RPKI object, Routinator gives the last second in which it is still valid. */
        json_time(json, "stale", from->expires - (source && from->expires != TIME_NEVER));
    }
    json_end_object(json);
}

static bool write_list(const struct exporter *exporter, struct json *json, enum payload_kind_id id,
                       bool with_sources)
{
    const struct payloads *set = exporter->set;
    struct payload_iterator iterator = {.set = set, .id = id};
    bool written = true;

    json_begin_array(json, payload_kinds[id]->list_names[DIALECT_ROUTINATOR]);
    for (const void *payload; written && (payload = export_next(exporter, &iterator));) {
        json_begin_object(json, NULL);
        written = payload_write_members(json, DIALECT_ROUTINATOR, id, payload);
        if (with_sources) {
            json_begin_array(json, "source");
            for (size_t i = iterator.first; i < iterator.end; i++)
                write_source(json, set, payload_kinds[id]->object_type,
                             payloads_provenance(set, id, i));
            json_end_array(json);
        } else {
            json_string(json, "ta",
                        export_anchor(set, payloads_provenance(set, id, iterator.first)));
        }
        json_end_object(json);
    }
    json_end_array(json);
    return payload_iterator_end(&iterator) && written;
}

static bool write_document(const struct exporter *exporter, bool with_sources)
{
    struct json json = {.out = exporter->out, .pretty_depth = ENTRY_DEPTH};

    json_begin_object(&json, NULL);
    json_begin_object(&json, "metadata");
    json_integer(&json, "generated", exporter->set->generated);
    json_time(&json, "generatedTime", exporter->set->generated);
    json_end_object(&json);
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        if (!exporter->filter->excludes[id] && !write_list(exporter, &json, id, with_sources))
            return false;
    json_end_object(&json);
    return true;
}

bool export_json(const struct exporter *exporter)
{
    return write_document(exporter, false);
}

bool export_jsonext(const struct exporter *exporter)
{
    return write_document(exporter, true);
}

static bool write_assertions(const struct exporter *exporter, struct json *json,
                             enum payload_kind_id id)
{
    struct payload_iterator iterator = {.set = exporter->set, .id = id};
    bool written = true;

    json_begin_array(json, payload_kinds[id]->list_names[DIALECT_SLURM]);
    for (const void *payload; written && (payload = export_next(exporter, &iterator));) {
        json_begin_object(json, NULL);
        written = payload_write_members(json, DIALECT_SLURM, id, payload);
        json_string(
            json, "comment",
            export_anchor(exporter->set, payloads_provenance(exporter->set, id, iterator.first)));
        json_end_object(json);
    }
    json_end_array(json);
    return payload_iterator_end(&iterator) && written;
}

static bool write_slurm(const struct exporter *exporter, unsigned version)
{
    struct json json = {.out = exporter->out, .pretty_depth = ENTRY_DEPTH + 1};

    json_begin_object(&json, NULL);
    json_integer(&json, "slurmVersion", version);
    json_begin_object(&json, "validationOutputFilters");
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        if (payload_kinds[id]->slurm_version <= version) {
            json_begin_array(&json, payload_kinds[id]->slurm_filters);
            json_end_array(&json);
        }
    }
    json_end_object(&json);
    json_begin_object(&json, "locallyAddedAssertions");
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        if (payload_kinds[id]->slurm_version <= version && !write_assertions(exporter, &json, id))
            return false;
    json_end_object(&json);
    json_end_object(&json);
    return true;
}

bool export_slurm(const struct exporter *exporter)
{
    return write_slurm(exporter, 1);
}

bool export_slurm2(const struct exporter *exporter)
{
    return write_slurm(exporter, 2);
}

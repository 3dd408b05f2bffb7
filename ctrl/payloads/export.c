/* The list of export formats, and what their writers share. */
#include "ctrl/payloads/export.h"

#include "common/array.h"
#include "ctrl/payloads/exporter.h"

#include <strings.h>

struct export_format {
    const char *name;
    const char *media_type;
    bool (*write)(const struct exporter *exporter);
};

const void *export_next(const struct exporter *exporter, struct payload_iterator *iterator)
{
    const struct export_filter *filter = exporter->filter;
    const void *payload;

    if (filter->excludes[iterator->id] || ferror_unlocked(exporter->out))
        return NULL;
    do
        payload = payload_iterator_next(iterator);
    while (payload && filter->wants && !filter->wants(filter->context, iterator->id, payload));
    return payload;
}

bool export_vrps(const struct exporter *exporter, bool once_for_each_source,
                 void (*write)(const struct exporter *exporter, const struct vrp *vrp))
{
    struct payload_iterator vrps = {.set = exporter->set, .id = PAYLOAD_VRP};

    while (export_next(exporter, &vrps))
        for (size_t i = vrps.first; i < (once_for_each_source ? vrps.end : vrps.first + 1); i++)
            write(exporter, &exporter->set->vrps[i]);
    return payload_iterator_end(&vrps);
}

#define CSV "text/csv;charset=utf-8;header=present"
#define JSON "application/json"
#define TEXT "text/plain;charset=utf-8"

static const struct export_format formats[] = {
    {"csv", CSV, export_csv},
    {"csvcompat", CSV, export_csvcompat},
    {"csvext", CSV, export_csvext},
    {"json", JSON, export_json},
    {"jsonext", JSON, export_jsonext},
    {"slurm", JSON, export_slurm},
    {"slurm2", JSON, export_slurm2},
    {"bird2", TEXT, export_bird2},
    {"bird3", TEXT, export_bird3},
    {"openbgpd", TEXT, export_openbgpd},
    {"openbgpd8", TEXT, export_openbgpd8},
    {"rpsl", TEXT, export_rpsl},
    {"summary", TEXT, export_summary},
};

const struct export_format *export_format_named(const char *name)
{
    for (size_t i = 0; i < ARRAY_LEN(formats); i++)
        if (strcasecmp(formats[i].name, name) == 0)
            return &formats[i];
    return NULL;
}

const char *export_media_type(const struct export_format *format)
{
    return format->media_type;
}

bool option_export_format(void *field, const char *text, struct error *error)
{
    const struct export_format **format = field;

    *format = export_format_named(text);
    return *format || fail(error, "\"%s\" is not " EXPORT_FORMAT_NAMES, text);
}

bool payloads_export(const struct payloads *set, const struct export_format *format, FILE *out,
                     struct error *error)
{
    return payloads_export_some(set, format, &(struct export_filter){0}, out, error);
}

bool payloads_export_some(const struct payloads *set, const struct export_format *format,
                          const struct export_filter *filter, FILE *out, struct error *error)
{
    return format->write(&(struct exporter){set, filter, out}) || fail_memory(error);
}

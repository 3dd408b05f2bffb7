/* The list of export formats, and the writers of those that are lines of text. */
#include "ctrl/payloads/export.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/text.h"
#include "ctrl/files/csv.h"
#include "ctrl/payloads/exporter.h"

#include <strings.h>

struct export_format {
    const char *name;
    const char *media_type;
    const char *heading;
    /* Each of the two functions is optional. */
    void (*write_vrp)(const struct exporter *exporter, const struct vrp *vrp);
    bool has_row_per_source;
    bool (*write_rest)(const struct exporter *exporter);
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

static void write_csv(const struct exporter *exporter, const struct vrp *vrp)
{
    char row[sizeof("AS4294967295,,128,") + sizeof(struct prefix_text)];
    char *end = stpcpy(number_write(stpcpy(row, "AS"), vrp->asn), ",");

    end = stpcpy(stpcpy(end, prefix_format(&vrp->prefix).text), ",");
    end = stpcpy(number_write(end, vrp->max_length), ",");
    fwrite_unlocked(row, 1, (size_t)(end - row), exporter->out);
    csv_write_cell(exporter->out, export_anchor(exporter->set, &vrp->from), false);
    putc_unlocked('\n', exporter->out);
}

static void write_csvcompat(const struct exporter *exporter, const struct vrp *vrp)
{
    fprintf(exporter->out, "\"%u\",\"%s\",\"%u\",", vrp->asn, prefix_format(&vrp->prefix).text,
            vrp->max_length);
    csv_write_cell(exporter->out, export_anchor(exporter->set, &vrp->from), true);
    putc_unlocked('\n', exporter->out);
}

/* ",2026-03-16 12:00:00" */
static void write_csv_time(FILE *out, int64_t moment)
{
    struct time_text formatted = time_format(moment);
    const char *clock = strchr(formatted.text, 'T');

    if (clock)
        fprintf(out, ",%.*s %.8s", (int)(clock - formatted.text), formatted.text, clock + 1);
    else
        fputs(",N/A", out);
}

static void write_csvext(const struct exporter *exporter, const struct vrp *vrp)
{
    const struct payload_source *source = payloads_source(exporter->set, vrp->from.source);
    bool published = source && !source->is_exception;

    csv_write_cell(exporter->out, published ? source->uri : "N/A", false);
    fprintf(exporter->out, ",AS%u,%s,%u", vrp->asn, prefix_format(&vrp->prefix).text,
            vrp->max_length);
    write_csv_time(exporter->out, published ? source->not_before : TIME_NEVER);
    write_csv_time(exporter->out, published ? source->not_after : TIME_NEVER);
    putc_unlocked('\n', exporter->out);
}

static void write_bird2(const struct exporter *exporter, const struct vrp *vrp)
{
    fprintf(exporter->out, "route %s max %u as %u;\n", prefix_format(&vrp->prefix).text,
            vrp->max_length, vrp->asn);
}

static void write_openbgpd(const struct exporter *exporter, const struct vrp *vrp)
{
    fprintf(exporter->out, "    %s", prefix_format(&vrp->prefix).text);
    if (vrp->max_length > vrp->prefix.length)
        fprintf(exporter->out, " maxlen %u", vrp->max_length);
    fprintf(exporter->out, " source-as %u\n", vrp->asn);
}

static bool finish_openbgpd(const struct exporter *exporter)
{
    struct payload_iterator aspas = {.set = exporter->set, .id = PAYLOAD_ASPA};
    const struct aspa *aspa = export_next(exporter, &aspas);

    if (aspa)
        fputs("}\n\naspa-set {\n", exporter->out);
    for (; aspa; aspa = export_next(exporter, &aspas)) {
        fprintf(exporter->out, "    customer-as %u provider-as {", aspa->customer);
        for (uint32_t i = 0; i < aspa->provider_count; i++)
            fprintf(exporter->out, "%s %u", i ? "," : "", aspa->providers[i]);
        fputs(" }\n", exporter->out);
    }
    fputs("}\n", exporter->out);
    return payload_iterator_end(&aspas);
}

#define CSV "text/csv;charset=utf-8;header=present"
#define TEXT "text/plain;charset=utf-8"

static const struct export_format formats[] = {
    {"csv", CSV, "ASN,IP Prefix,Max Length,Trust Anchor\n", write_csv, false, NULL},
    {"csvcompat", CSV, "\"ASN\",\"IP Prefix\",\"Max Length\",\"Trust Anchor\"\n", write_csvcompat,
     false, NULL},
    {"csvext", CSV, "URI,ASN,IP Prefix,Max Length,Not Before,Not After\n", write_csvext, true,
     NULL},
    {"json", "application/json", "", NULL, false, export_json},
    {"jsonext", "application/json", "", NULL, false, export_jsonext},
    {"bird2", TEXT, "", write_bird2, false, NULL},
    {"openbgpd", TEXT, "roa-set {\n", write_openbgpd, false, finish_openbgpd},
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
    const struct exporter exporter = {set, filter, out};
    struct payload_iterator vrps = {.set = set, .id = PAYLOAD_VRP};

    fputs(format->heading, out);
    while (format->write_vrp && export_next(&exporter, &vrps))
        for (size_t i = vrps.first; i < (format->has_row_per_source ? vrps.end : vrps.first + 1);
             i++)
            format->write_vrp(&exporter, &set->vrps[i]);
    return (payload_iterator_end(&vrps) &&
            (!format->write_rest || format->write_rest(&exporter))) ||
           fail_memory(error);
}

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
    void (*write_vrp)(const struct export *export, const struct vrp *vrp); /* or NULL */
    bool once_a_source;
    bool (*finish)(const struct export *export); /* or NULL */
};

static void write_csv(const struct export *export, const struct vrp *vrp)
{
    char row[sizeof("AS4294967295,,128,") + sizeof(struct prefix_text)];
    char *end = stpcpy(number_write(stpcpy(row, "AS"), vrp->asn), ",");

    end = stpcpy(stpcpy(end, prefix_format(&vrp->prefix).text), ",");
    end = stpcpy(number_write(end, vrp->max_length), ",");
    fwrite_unlocked(row, 1, (size_t)(end - row), export->out);
    csv_write_cell(export->out, export_anchor(export->set, &vrp->from), false);
    putc_unlocked('\n', export->out);
}

static void write_csvcompat(const struct export *export, const struct vrp *vrp)
{
    fprintf(export->out, "\"%u\",\"%s\",\"%u\",", vrp->asn, prefix_format(&vrp->prefix).text,
            vrp->max_length);
    csv_write_cell(export->out, export_anchor(export->set, &vrp->from), true);
    putc_unlocked('\n', export->out);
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

static void write_csvext(const struct export *export, const struct vrp *vrp)
{
    const struct payload_source *source = payloads_source(export->set, vrp->from.source);
    bool published = source && !source->is_exception;

    csv_write_cell(export->out, published ? source->uri : "N/A", false);
    fprintf(export->out, ",AS%u,%s,%u", vrp->asn, prefix_format(&vrp->prefix).text,
            vrp->max_length);
    write_csv_time(export->out, published ? source->not_before : TIME_NEVER);
    write_csv_time(export->out, published ? source->not_after : TIME_NEVER);
    putc_unlocked('\n', export->out);
}

static void write_bird2(const struct export *export, const struct vrp *vrp)
{
    fprintf(export->out, "route %s max %u as %u;\n", prefix_format(&vrp->prefix).text,
            vrp->max_length, vrp->asn);
}

static void write_openbgpd(const struct export *export, const struct vrp *vrp)
{
    fprintf(export->out, "    %s", prefix_format(&vrp->prefix).text);
    if (vrp->max_length > vrp->prefix.length)
        fprintf(export->out, " maxlen %u", vrp->max_length);
    fprintf(export->out, " source-as %u\n", vrp->asn);
}

static bool finish_openbgpd(const struct export *export)
{
    fputs("}\n", export->out);
    if (export->united.aspa_count == 0)
        return true;
    fputs("\naspa-set {\n", export->out);
    for (size_t i = 0; i < export->united.aspa_count; i++) {
        const struct aspa *aspa = &export->united.aspas[i];

        fprintf(export->out, "    customer-as %u provider-as {", aspa->customer);
        for (uint32_t j = 0; j < aspa->provider_count; j++)
            fprintf(export->out, "%s %u", j ? "," : "", aspa->providers[j]);
        fputs(" }\n", export->out);
    }
    fputs("}\n", export->out);
    return true;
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

static bool unite_aspas(const struct payloads *set, const struct export_filter *filter,
                        struct payloads *united)
{
    bool added = true;

    for (size_t i = 0; added && i < set->aspa_count; i++) {
        struct aspa aspa = set->aspas[i];

        aspa.from = (struct provenance){0};
        if (!filter->no_aspas && filter_wants_asn(filter, aspa.customer))
            added = payloads_add_aspa(united, &aspa);
    }
    return added && payloads_make_unique(united);
}

bool payloads_export(const struct payloads *set, const struct export_format *format, FILE *out,
                     struct error *error)
{
    return payloads_export_some(set, format, &(struct export_filter){0}, out, error);
}

bool payloads_export_some(const struct payloads *set, const struct export_format *format,
                          const struct export_filter *filter, FILE *out, struct error *error)
{
    struct export export = {.set = set, .filter = filter, .out = out};
    bool written = unite_aspas(set, filter, &export.united);

    if (written) {
        fputs(format->heading, out);
        for (size_t i = 0; format->write_vrp && i < set->vrp_count && !ferror_unlocked(out); i++)
            if ((format->once_a_source || !vrp_repeats(set, i)) &&
                filter_wants_vrp(filter, &set->vrps[i]))
                format->write_vrp(&export, &set->vrps[i]);
        written = !format->finish || format->finish(&export);
    }
    payloads_free(&export.united);
    return written || fail_memory(error);
}

/* The CSV formats, RPSL and the summary, all as Routinator writes them. */
#include "common/clock.h"
#include "common/text.h"
#include "ctrl/files/csv.h"
#include "ctrl/payloads/exporter.h"

#include <ctype.h>
#include <stdlib.h>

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

/* "2026-03-16 12:00:00" */
static void write_time(FILE *out, int64_t moment)
{
    struct time_text formatted = time_format(moment);
    const char *clock = strchr(formatted.text, 'T');

    if (clock)
        fprintf(out, "%.*s %.8s", (int)(clock - formatted.text), formatted.text, clock + 1);
    else
        fputs("N/A", out);
}

static void write_csvext(const struct exporter *exporter, const struct vrp *vrp)
{
    const struct payload_source *source = payloads_source(exporter->set, vrp->from.source);
    bool published = source && !source->is_exception;

    csv_write_cell(exporter->out, published ? source->uri : "N/A", false);
    fprintf(exporter->out, ",AS%u,%s,%u,", vrp->asn, prefix_format(&vrp->prefix).text,
            vrp->max_length);
    write_time(exporter->out, published ? source->not_before : TIME_NEVER);
    putc_unlocked(',', exporter->out);
    write_time(exporter->out, published ? source->not_after : TIME_NEVER);
    putc_unlocked('\n', exporter->out);
}

bool export_csv(const struct exporter *exporter)
{
    fputs("ASN,IP Prefix,Max Length,Trust Anchor\n", exporter->out);
    return export_vrps(exporter, false, write_csv);
}

bool export_csvcompat(const struct exporter *exporter)
{
    fputs("\"ASN\",\"IP Prefix\",\"Max Length\",\"Trust Anchor\"\n", exporter->out);
    return export_vrps(exporter, false, write_csvcompat);
}

bool export_csvext(const struct exporter *exporter)
{
    fputs("URI,ASN,IP Prefix,Max Length,Not Before,Not After\n", exporter->out);
    return export_vrps(exporter, true, write_csvext);
}

/* RPSL has no maxLength, so the object is for the VRP's own prefix alone. */
static void write_rpsl(const struct exporter *exporter, const struct vrp *vrp)
{
    struct time_text made = time_format(exporter->set->generated);

    fprintf(exporter->out,
            "\nroute%s: %s\norigin: AS%u\ndescr: RPKI attestation\nmnt-by: NA\ncreated: %s\n"
            "last-modified: %s\nsource: ROA-",
            vrp->prefix.family == FAMILY_IPV6 ? "6" : "", prefix_format(&vrp->prefix).text,
            vrp->asn, made.text, made.text);
    for (const char *name = export_anchor(exporter->set, &vrp->from); *name; name++)
        putc_unlocked(isalnum((unsigned char)*name) || strchr("_/", *name)
                          ? toupper((unsigned char)*name)
                          : '-',
                      exporter->out);
    fputs("-RPKI-ROOT\n", exporter->out);
}

bool export_rpsl(const struct exporter *exporter)
{
    return export_vrps(exporter, false, write_rpsl);
}

struct summary_counts {
    size_t objects;
    size_t verified; /* with repeats, but without SLURM's assertions */
    size_t distinct;
};

/* `rows` has one for each anchor's number, and then the total. `seen` is for each source. */
static bool count_kind(const struct exporter *exporter, enum payload_kind_id id,
                       struct summary_counts (*rows)[PAYLOAD_KINDS], bool *seen)
{
    const struct payloads *set = exporter->set;
    struct summary_counts *total = &rows[set->anchor_count + 1][id];
    struct payload_iterator iterator = {.set = set, .id = id};

    while (export_next(exporter, &iterator)) {
        rows[payloads_provenance(set, id, iterator.first)->anchor][id].distinct++;
        total->distinct++;
        for (size_t i = iterator.first; i < iterator.end; i++) {
            const struct provenance *from = payloads_provenance(set, id, i);
            const struct payload_source *source = payloads_source(set, from->source);
            bool is_new_object = source && !seen[from->source];

            if (source && source->is_exception)
                continue;
            seen[from->source] = true;
            rows[from->anchor][id].objects += is_new_object;
            rows[from->anchor][id].verified++;
            total->objects += is_new_object;
            total->verified++;
        }
    }
    return payload_iterator_end(&iterator);
}

static void write_summary_row(FILE *out, const char *name, const struct summary_counts *counts,
                              bool knows_objects)
{
    char escaped[256];

    text_escape(escaped, sizeof(escaped), bytes_of_string(name));
    fprintf(out, "%s: \n", escaped);
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        const struct payload_kind *kind = payload_kinds[id];

        if (knows_objects && kind->summary_objects)
            fprintf(out, "%16s: %7zu verified;\n", kind->summary_objects, counts[id].objects);
        fprintf(out, "%16s: %7zu verified, %7zu final;\n", kind->plural, counts[id].verified,
                counts[id].distinct);
    }
}

bool export_summary(const struct exporter *exporter)
{
    const struct payloads *set = exporter->set;
    struct summary_counts(*rows)[PAYLOAD_KINDS] = calloc(set->anchor_count + 2, sizeof(*rows));
    bool *seen = calloc(set->source_count + 1, sizeof(*seen));
    bool counted = rows && seen, knows_objects = false;

    /* Only a validation knows the objects. An imported set has just their payloads. */
    for (enum payload_kind_id id = 0; counted && id < PAYLOAD_KINDS; id++) {
        counted = count_kind(exporter, id, rows, seen);
        knows_objects |= rows[set->anchor_count + 1][id].objects > 0;
    }
    if (counted) {
        fputs("Summary at ", exporter->out);
        write_time(exporter->out, set->generated);
        fputs(" UTC\n", exporter->out);
        for (uint32_t anchor = 1; anchor <= set->anchor_count; anchor++)
            write_summary_row(exporter->out, payloads_anchor(set, anchor), rows[anchor],
                              knows_objects);
        write_summary_row(exporter->out, "total", rows[set->anchor_count + 1], knows_objects);
    }
    free(rows);
    free(seen);
    return counted;
}

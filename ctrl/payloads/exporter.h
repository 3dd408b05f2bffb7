/* What the writers of the export formats share. */
#pragma once

#include "common/payload_kind.h"
#include "ctrl/payloads/export.h"

struct exporter {
    const struct payloads *set;
    const struct export_filter *filter;
    FILE *out;
};

/* The iterator's next payload that the filter chooses. NULL also once the stream has failed. */
const void *export_next(const struct exporter *exporter, struct payload_iterator *iterator);

/* "N/A" for a payload that has none, as Routinator writes. */
static inline const char *export_anchor(const struct payloads *set, const struct provenance *from)
{
    return from->anchor ? payloads_anchor(set, from->anchor) : "N/A";
}

/* Calls `write` for each chosen VRP. Like all below, it is false only when memory is short. */
bool export_vrps(const struct exporter *exporter, bool once_for_each_source,
                 void (*write)(const struct exporter *exporter, const struct vrp *vrp));

/* export_text.c */
bool export_csv(const struct exporter *exporter);
bool export_csvcompat(const struct exporter *exporter);
bool export_csvext(const struct exporter *exporter);
bool export_rpsl(const struct exporter *exporter);
bool export_summary(const struct exporter *exporter);

/* export_json.c */
bool export_json(const struct exporter *exporter);
bool export_jsonext(const struct exporter *exporter);
bool export_slurm(const struct exporter *exporter);
bool export_slurm2(const struct exporter *exporter);

/* export_routers.c */
bool export_bird2(const struct exporter *exporter);
bool export_bird3(const struct exporter *exporter);
bool export_openbgpd(const struct exporter *exporter);
bool export_openbgpd8(const struct exporter *exporter);

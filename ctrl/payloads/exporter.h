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

/* False when memory is short. */
bool export_json(const struct exporter *exporter);
bool export_jsonext(const struct exporter *exporter);

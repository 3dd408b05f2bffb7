/* What the writers of the export formats share. */
#pragma once

#include "ctrl/payloads/export.h"

struct export
{
    const struct payloads *set;
    const struct export_filter *filter;
    struct payloads united; /* the chosen ASPAs, one for each customer */
    FILE *out;
};

static inline bool filter_wants_vrp(const struct export_filter *filter, const struct vrp *vrp)
{
    return !filter->no_vrps && (!filter->wants_vrp || filter->wants_vrp(filter->context, vrp));
}

static inline bool filter_wants_asn(const struct export_filter *filter, uint32_t asn)
{
    return !filter->wants_asn || filter->wants_asn(filter->context, asn);
}

/* Whether the VRP only gives another source for the one before it. */
static inline bool vrp_repeats(const struct payloads *set, size_t index)
{
    return index && vrp_compare(&set->vrps[index - 1], &set->vrps[index]) == 0;
}

/* "N/A" for a payload that has none, as Routinator writes. */
static inline const char *export_anchor(const struct payloads *set, const struct provenance *from)
{
    return from->anchor ? payloads_anchor(set, from->anchor) : "N/A";
}

/* False when memory is short. */
bool export_json(const struct export *export);
bool export_jsonext(const struct export *export);

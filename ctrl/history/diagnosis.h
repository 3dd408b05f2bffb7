/* Why a VRP came or went, as far as two recorded runs can tell. */
#pragma once

#include "ctrl/history/journal.h"
#include "ctrl/history/run_comparison.h"

struct diagnosis {
    enum reason reason;
    char detail[ERROR_TEXT_MAX];
};

/* The point and its ROA are of the run that has the entry. */
struct diagnosis diagnose_loss(struct run_comparison *comparison, struct recorded_point *point,
                               const struct recorded_object *roa, const struct vrp_entry *entry);
struct diagnosis diagnose_gain(struct run_comparison *comparison, struct recorded_point *point,
                               const struct recorded_object *roa, const struct vrp_entry *entry);

/* For a point that is not current. */
struct diagnosis diagnose_point(const struct recorded_point *point);

/* Why a recorded trust anchor is not part of this run. */
struct diagnosis diagnose_anchor(const struct validation *validation,
                                 const struct recorded_point *root);

/* Why a claim came or went, as far as two recorded runs can tell. */
#pragma once

#include "ctrl/history/journal.h"
#include "ctrl/history/run_comparison.h"

struct diagnosis {
    enum reason reason;
    char detail[ERROR_TEXT_MAX];
};

/* The point and its ROA are of the tree that has the claim. */
struct diagnosis diagnose_loss(struct inquiry *inquiry, struct tree_point *point,
                               const struct tree_object *roa, const struct claim *claim);
struct diagnosis diagnose_gain(struct inquiry *inquiry, struct tree_point *point,
                               const struct tree_object *roa, const struct claim *claim);

/* For a point that is not current. */
struct diagnosis diagnose_point(const struct tree_point *point);

/* Why a recorded trust anchor is not part of this run. */
struct diagnosis diagnose_anchor(const struct validation *validation,
                                 const struct tree_point *root);

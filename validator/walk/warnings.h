/*
 * What is wrong in a run. Each thing is logged once for as long as it stays wrong, and the gravest
 * are listed in the validation's `problems`.
 */
#pragma once

#include "common/map.h"
#include "validator/walk/result.h"

/* So that one CA or one repository cannot fill the list. */
enum {
    PROBLEMS_OF_POINT_MAX = 10,
    PROBLEMS_OF_REPOSITORY_MAX = 250
};

/* What the run before warned of. A zeroed one is empty. */
struct warnings {
    struct map given;
};

/* After result_complete(). False when memory is short. */
bool warnings_report(struct warnings *warnings, const struct anchors *anchors,
                     struct walk_result *result);
void warnings_free(struct warnings *warnings);

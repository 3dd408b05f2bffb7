/* Keeps an export that is empty, or may be cut short, from taking the place of a good table. */
#pragma once

#include "ctrl/payloads/slurm.h"

#include <rovplane/table.h>

struct replacement {
    const struct rov_table *table; /* NULL if there is none to lose */
    const struct slurm *slurm;     /* whose assertions stay in any case; may be NULL */
    struct error doubt;            /* from payloads_import_with_doubt() */
    bool allow_empty;
};

/* `set` is the export's, before SLURM. A great loss that nothing speaks against is only logged. */
bool replacement_check(const struct replacement *replacement, const struct payloads *set,
                       struct error *error);

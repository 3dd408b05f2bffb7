/* Keeps an export that is empty, or may be cut short, from taking the place of a good table. */
#pragma once

#include "ctrl/payloads/slurm.h"

#include <rovplane/table.h>

struct replacement {
    const struct rov_table *table; /* NULL if there is none to lose */
    const struct slurm *slurm;     /* whose assertions stay in any case; may be NULL */
    struct error truncation_sign;  /* from payloads_import_checked() */
    bool allow_empty;
};

/* `set` is the export's, before SLURM. A large loss with no sign of truncation is only logged. */
bool replacement_check(const struct replacement *replacement, const struct payloads *set,
                       struct error *error);

/* Local exceptions: SLURM (RFC 8416), and its version 2 with ASPA. */
#pragma once

#include "common/error.h"
#include "common/payload.h"

struct slurm;

/* Reads the files as one whole: any fault in one, or an overlap between two, fails them all. */
struct slurm *slurm_load(char *const *paths, size_t count, struct error *error);
void slurm_free(struct slurm *slurm);

struct slurm_effect {
    size_t filtered;
    size_t asserted;
};

/* Filters the set, adds the assertions, and leaves it sorted. */
bool slurm_apply(const struct slurm *slurm, struct payloads *set, struct slurm_effect *effect,
                 struct error *error);

/* Local exceptions: SLURM (RFC 8416), and its version 2 with ASPA. */
#pragma once

#include "common/error.h"
#include "common/payload.h"

struct slurm;

/* Reads the files as one whole: any fault in one, or an overlap between two, fails them all. */
struct slurm *slurm_load(char *const *paths, size_t count, struct error *error);

/* The rules never change, and any thread may hold them. Both allow NULL. */
struct slurm *slurm_hold(struct slurm *slurm);
void slurm_release(struct slurm *slurm);

/* A number that changes whenever one of the files does. It is 0 if one is a pipe or a device. */
uint64_t slurm_files_version(char *const *paths, size_t count);

/* That number for the files as they were loaded. */
uint64_t slurm_loaded_version(const struct slurm *slurm);

struct slurm_effect {
    size_t filtered;
    size_t asserted;
};

/* Filters the set, adds the assertions, and leaves it sorted. */
bool slurm_apply(const struct slurm *slurm, struct payloads *set, struct slurm_effect *effect,
                 struct error *error);

/* Reads the SLURM files again when one of them changes. One thread. */
#pragma once

#include "ctrl/daemon/state.h"

/* Starts zeroed. */
struct slurm_watch {
    struct slurm *slurm;      /* the rules in force; NULL if there are no files */
    struct slurm *configured; /* those that the config was loaded with */
    uint64_t seen_version;
    unsigned polls_until_load;
};

/*
 * Call it a few times a second. True if the rules in force have changed. While a file is missing or
 * bad, the last good rules stay, and the state has the problem.
 */
bool slurm_watch_poll(struct slurm_watch *watch, const struct daemon_config *config,
                      struct daemon_state *state);

void slurm_watch_free(struct slurm_watch *watch);

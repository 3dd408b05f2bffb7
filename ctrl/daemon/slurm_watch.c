/* The files are polled, which also notices a changed symbolic link or a renamed folder. */
#include "ctrl/daemon/slurm_watch.h"

#include "common/log.h"

enum {
    SETTLE_POLLS = 1, /* so that a file that is being written, or one of several, is seldom read */
    RETRY_POLLS = 40
};

static void use(struct slurm_watch *watch, struct slurm *slurm, struct daemon_state *state)
{
    slurm_release(watch->slurm);
    watch->slurm = slurm;
    daemon_state_set_problem(state, PART_SLURM, "");
}

bool slurm_watch_poll(struct slurm_watch *watch, const struct daemon_config *config,
                      struct daemon_state *state)
{
    const struct string_list *paths = &config->slurm_paths;
    struct error error;

    if (config->slurm != watch->configured) {
        slurm_release(watch->configured);
        watch->configured = slurm_hold(config->slurm);
        use(watch, slurm_hold(config->slurm), state);
        return true;
    }
    if (!watch->slurm)
        return false;

    uint64_t version = slurm_files_version(paths->items, paths->count);

    /* A pipe cannot be read again. */
    if (version == 0)
        return false;
    if (version == slurm_loaded_version(watch->slurm)) {
        daemon_state_set_problem(state, PART_SLURM, "");
        return false;
    }
    if (version != watch->seen_version) {
        watch->seen_version = version;
        watch->polls_until_load = SETTLE_POLLS;
    }
    if (watch->polls_until_load > 0) {
        watch->polls_until_load--;
        return false;
    }

    struct slurm *slurm = slurm_load(paths->items, paths->count, &error);

    if (!slurm) {
        error_prefix(&error, "the last good SLURM rules stay");
        daemon_state_set_problem(state, PART_SLURM, error.text);
        watch->polls_until_load = RETRY_POLLS;
        return false;
    }
    log_info("read the SLURM files again, as they have changed");
    use(watch, slurm, state);
    return true;
}

void slurm_watch_free(struct slurm_watch *watch)
{
    slurm_release(watch->slurm);
    slurm_release(watch->configured);
}

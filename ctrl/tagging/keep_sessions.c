#include "ctrl/tagging/keep_sessions.h"

#include "common/clock.h"
#include "common/file.h"
#include "ctrl/service/run_dir.h"

#include <unistd.h>

/* The first of the run folders that this user can write to. Its status socket lies there too. */
static const struct run_dir *choose_run_dir(const struct run_dirs *dirs, bool may_create,
                                            struct error *error)
{
    for (const struct run_dir *dir = dirs->items; dir < dirs->items + dirs->count; dir++) {
        int fd = !may_create || directory_create(dir->path, error) ? run_dir_open(dir, error) : -1;

        if (fd < 0)
            continue;
        close(fd);
        if (access(dir->path, W_OK) == 0)
            return dir;
        error_set_errno(error, "%s", dir->path);
    }
    return NULL;
}

bool writable_run_dir(const struct inline_config *config, char path[RUN_DIR_PATH_MAX],
                      struct error *error)
{
    struct run_dirs dirs;

    run_dirs_list(&dirs, config->status.run_dir);

    const struct run_dir *dir = choose_run_dir(&dirs, true, error);

    if (dir)
        memcpy(path, dir->path, RUN_DIR_PATH_MAX);
    return dir != NULL;
}

bool kept_folder_of(const struct inline_config *config, const char *command,
                    struct kept_folder **folder, struct error *error)
{
    char path[RUN_DIR_PATH_MAX + 32];
    struct run_dirs dirs;

    run_dirs_list(&dirs, config->status.run_dir);

    const struct run_dir *dir = choose_run_dir(&dirs, config->keep_sessions, error);

    *folder = NULL;
    if (dir) {
        snprintf(path, sizeof(path), "%.*s/%s.sessions", RUN_DIR_PATH_MAX, dir->path, command);
        if (config->keep_sessions || access(path, F_OK) == 0)
            *folder = kept_folder_open(path, config->keep_sessions * INT64_C(1000),
                                       (int64_t)clock_monotonic_ms(), error);
    }
    return *folder || !config->keep_sessions || fail_within(error, "keep-sessions");
}

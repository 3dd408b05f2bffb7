/* Where status sockets lie, and how to reach one. */
#pragma once

#include "common/error.h"

#include <stddef.h>

#define RUN_DIR_VARIABLE "ROVPLANE_RUN_DIR"
#define DEFAULT_RUN_DIR "/run/rovplane"
#define RUN_DIR_HELP \
    "the folder of status sockets (default: $" RUN_DIR_VARIABLE ", or " DEFAULT_RUN_DIR ")"
#define STATUS_SOCKET_SUFFIX ".sock"

enum {
    RUN_DIRS_MAX = 3,
    RUN_DIR_PATH_MAX = 4096
};

/* In order of preference. */
struct run_dirs {
    size_t count;
    struct run_dir {
        char path[RUN_DIR_PATH_MAX];
        bool in_shared_folder; /* so another user may have made it first */
    } items[RUN_DIRS_MAX];
};

/* The folder `chosen` or the environment's; without either, the system's and then the user's. */
void run_dirs_list(struct run_dirs *dirs, const char *chosen);

/* A descriptor of the folder, or -1 with errno set as well. */
int run_dir_open(const struct run_dir *dir, struct error *error);

/* Each gives a non-blocking socket, or -1 and errno. The folder's path may be of any length. */
int run_dir_listen(int folder, const char *name);
int run_dir_connect(int folder, const char *name);

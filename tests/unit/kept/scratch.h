/* A temporary folder for kept sessions, in memory where the machine has such a file system. */
#pragma once

#include "tests/unit/unit.h"

#include "dataplane/kept/state.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    SCRATCH_KEEP_MS = 60000
};

struct scratch {
    char path[64];
    struct kept_folder *folder;
    int64_t now;
};

/* Opens the folder as the next owner would. */
static inline void scratch_reopen(struct scratch *scratch)
{
    struct error error;

    kept_folder_close(scratch->folder);
    assert_ok(scratch->folder =
                  kept_folder_open(scratch->path, SCRATCH_KEEP_MS, scratch->now, &error),
              error);
}

static inline struct scratch scratch_create(void)
{
    struct scratch scratch = {0};

    snprintf(scratch.path, sizeof(scratch.path), "%s/rovplane-kept-XXXXXX",
             access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    assert_non_null(mkdtemp(scratch.path));
    scratch_reopen(&scratch);
    return scratch;
}

static inline int scratch_remove_file(const char *path, const struct stat *status, int type,
                                      struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static inline void scratch_remove(struct scratch *scratch)
{
    kept_folder_close(scratch->folder);
    assert_int_equal(nftw(scratch->path, scratch_remove_file, 4, FTW_DEPTH | FTW_PHYS), 0);
}

/* One run of the rsync program: no shell, no terminal, and within the job's limits. */
#pragma once

#include "validator/fetch/job.h"

#include <limits.h>

#define RSYNC_MEMORY_MAX (2ULL << 30)

enum rsync_result {
    RSYNC_COPIED,
    RSYNC_UNREACHABLE, /* another address may do */
    RSYNC_FAILED
};

/* Searches PATH, unless the name has a slash. */
bool rsync_find_program(const char *name, char path[static PATH_MAX], struct error *error);

/*
 * Makes the folder `mirror` a copy of `uri`, connecting from `source` unless that is NULL. All
 * results but the first set the error.
 */
enum rsync_result rsync_copy(struct job *job, const char *uri, const union endpoint *source,
                             int mirror, struct error *error);

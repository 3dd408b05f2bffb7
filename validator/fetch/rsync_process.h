/* One run of the rsync program: no shell, no terminal, and within the job's limits. */
#pragma once

#include "validator/fetch/job.h"
#include "validator/fetch/survey.h"

#include <limits.h>

#define RSYNC_MEMORY_MAX (2ULL << 30)

enum rsync_result {
    RSYNC_COPIED,
    RSYNC_UNREACHABLE, /* another address may do */
    RSYNC_FAILED
};

struct rsync_target {
    int mirror;            /* the folder that becomes a copy, without the job's cuts */
    struct survey *survey; /* unless NULL, all files are added to this, and none is copied */
};

/* Searches PATH, unless the name has a slash. */
bool rsync_find_program(const char *name, char path[static PATH_MAX], struct error *error);

/* Connects from `source`, unless that is NULL. All results but the first set the error. */
enum rsync_result rsync_copy(struct job *job, const char *uri, const union endpoint *source,
                             struct rsync_target target, struct error *error);

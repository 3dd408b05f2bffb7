/*
 * Reads a folder of files into the store: a part of repo_dir, or rsync's copy of a module.
 * A file whose identity, size and times are as they were costs one stat(), and is not read.
 */
#pragma once

#include "validator/fetch/job.h"

enum {
    FOLDER_DEPTH_MAX = 32
};

/* Commits all below `path` but the job's cuts. The path is relative to the folder `base`. */
bool folder_commit(struct job *job, int base, const char *path, struct error *error);

/* Commits one file as the job's trust anchor certificate. */
bool folder_commit_anchor(struct job *job, int base, const char *path, struct error *error);

bool repo_dir_has(const char *repo_dir, const char *uri);
bool repo_dir_fetch(struct job *job, struct error *error);

/*
 * Takes a repository that is past a limit on its size or its objects without the folders that
 * caused that, so that one customer of a publication server cannot fail the fetch for the others.
 *
 * A transfer that meets a limit is dropped. The repository is then surveyed, which stores nothing,
 * and transferred again without the folders that the survey has chosen.
 */
#pragma once

#include "validator/fetch/job.h"
#include "validator/fetch/survey.h"

/* What a transport does to a whole repository. */
struct whole_transfer {
    /* Commits all but the job's cuts. Sets `over_limit` if a limit stops it. */
    bool (*take)(struct job *job, const void *context, struct error *error);
    /* Adds each file to the survey, and may lower the limits, which are the settings' at first. */
    bool (*count)(struct job *job, const void *context, struct survey *survey,
                  struct survey_limit limits[MEASURES], struct error *error);
    const void *context;
};

/* A repository that has cuts is surveyed first. After a failure the job's cuts are undefined. */
bool take_within_limits(struct job *job, const struct whole_transfer *transfer,
                        struct error *error);

/* One attempt to fetch one repository, by its transport. It blocks the calling thread. */
#pragma once

#include "validator/fetch/job.h"

/* Fetches, logs a failure, and records the result both in the store and in `status`. */
void attempt_fetch(struct job_context *context, struct repository_status *status, bool is_anchor);

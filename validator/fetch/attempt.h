/* One attempt to fetch one repository, by its transport. It blocks the calling thread. */
#pragma once

#include "validator/fetch/job.h"

/*
 * Fetches, logs a failure, and records the result both in the store and in `status`. If the caller
 * `may_retry` shortly, the result may be false: the attempt has then failed, and does not count.
 */
bool attempt_fetch(struct job_context *context, struct repository_status *status, bool is_anchor,
                   bool may_retry);

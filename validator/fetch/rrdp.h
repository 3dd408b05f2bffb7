/* The relying party's side of RRDP (RFC 8182, 9674 and 9697). */
#pragma once

#include "validator/fetch/job.h"

/*
 * Brings the repository to its notification file's serial in one commit, unless that file is
 * outdated. A failure leaves it as it was, or at the last delta that arrived whole.
 */
bool rrdp_fetch(struct job *job, struct error *error);

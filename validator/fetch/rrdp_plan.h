/*
 * Decides what to do about a notification file, without any I/O (RFC 8182 3.4.1, RFC 9697).
 *
 * A file that is older than the stored copy may come from a cache or from one of several back ends,
 * and is then best ignored. But it may also come from a server that was restored, and is then the
 * only way forward. The two are told apart by whether the following polls show the same.
 */
#pragma once

#include "validator/fetch/notification.h"

enum {
    /* The snapshot is taken at this many polls in a row with a lower serial or a former session, */
    OUTDATED_POLLS_MAX = 3,
    /* or at this many that show a former session moving on while the copy's own stands still. */
    MISSED_POLLS_MAX = 2,
    /* A known earlier state this close to the copy is a cached file, however often it comes. */
    CACHED_SERIALS_MAX = 2
};

enum rrdp_action {
    RRDP_APPLY_DELTAS, /* which are none if the serial is the stored one */
    RRDP_TAKE_SNAPSHOT,
    RRDP_KEEP_COPY
};

struct rrdp_plan {
    enum rrdp_action action;
    const struct rrdp_link *deltas;
    uint64_t delta_count;
    struct error warning; /* what is unusual, or "" */
};

/*
 * Also makes `state` what it should be once the plan has been carried out. The plan points into the
 * notification.
 */
struct rrdp_plan rrdp_plan_make(const struct notification *notification, uint32_t max_deltas,
                                struct repository_state *state);

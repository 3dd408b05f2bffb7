/* What the validating process tells the daemon about its trust anchors, repositories and warnings.
 */
#pragma once

#include "common/buffer.h"
#include "validator/validation.h"

/* Starts zeroed. */
struct validator_report {
    int64_t updated; /* when the last run ended */
    uint32_t duration_ms;
    struct anchor_report *anchors;
    size_t anchor_count;
    struct repository_status *repositories;
    size_t repository_count;
    struct problem *problems;
    size_t problem_count, problem_total;
    const char *store_problem; /* or "" */
    struct buffer frame;       /* holds all the texts */
};

void validator_report_free(struct validator_report *report);

/* Appends the report to a frame of transfer.h. */
void validator_report_encode(const struct validator_report *report, struct buffer *frame);

/* Fills the report from its `frame`. False if that is malformed, or memory is short. */
bool validator_report_decode(struct validator_report *report);

/* Two recorded runs side by side, and searches in them. */
#pragma once

#include "ctrl/history/last_run.h"
#include "validator/object/crl.h"
#include "validator/validator.h"

/* Start with the first four members set, and end with run_comparison_free(). */
struct run_comparison {
    struct recorded_run before, after;
    const struct validation *validation;
    struct validator *validator;
    uint64_t entries_examined;
    struct buffer crl_bytes; /* of the CRL that was last needed */
    struct crl crl;
    uint8_t crl_hash[SHA256_SIZE];
};

void run_comparison_free(struct run_comparison *comparison);

/* By the CRL of a point in the later run. */
bool run_comparison_is_revoked(struct run_comparison *comparison,
                               const struct recorded_point *point, struct bytes serial);

/* vrp_index_at(), vrp_index_within() or vrp_index_covering(). */
typedef bool vrp_index_scope(struct history_txn *txn, const struct prefix *prefix,
                             vrp_entry_visitor *visit, void *context);
typedef bool vrp_entry_test(struct run_comparison *comparison, const struct vrp_entry *subject,
                            const struct vrp_entry *other);

/* Looks around the subject's prefix, in one of the two runs, for an entry that passes the test. */
bool run_comparison_find(struct run_comparison *comparison, struct recorded_run *recorded,
                         vrp_index_scope *scope, vrp_entry_test *test,
                         const struct vrp_entry *subject, struct vrp_entry *found);

/* Two recorded runs side by side, and searches in them. */
#pragma once

#include "ctrl/history/last_run.h"
#include "validator/object/crl.h"
#include "validator/validator.h"

/* Start with the first four members set, and end with inquiry_end(). */
struct inquiry {
    struct tree before, after;
    const struct validation *validation;
    struct validator *validator;
    uint64_t claims_examined;
    struct buffer crl_bytes; /* of the CRL that was last needed */
    struct crl crl;
    uint8_t crl_hash[SHA256_SIZE];
};

void inquiry_end(struct inquiry *inquiry);

/* By the CRL of a point in the later run. */
bool inquiry_is_revoked(struct inquiry *inquiry, const struct tree_point *point,
                        struct bytes serial);

/* claims_at(), claims_within() or claims_covering(). */
typedef bool claim_scope(struct view *view, const struct prefix *prefix, claim_visitor *visit,
                         void *context);
typedef bool claim_test(struct inquiry *inquiry, const struct claim *subject,
                        const struct claim *other);

/* Looks around the subject's prefix, in one of the two trees, for a claim that passes the test. */
bool inquiry_find(struct inquiry *inquiry, struct tree *tree, claim_scope *scope, claim_test *test,
                  const struct claim *subject, struct claim *found);

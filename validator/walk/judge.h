/* Judges a CA's products one by one: syntax, signatures, then time and issuer. */
#pragma once

#include "validator/object/crl.h"
#include "validator/walk/ca.h"

enum {
    ROUTER_AS_NUMBERS_MAX = 4096 /* each becomes a router key of its own */
};

/* Many threads may judge with one of these. */
struct issuer {
    const struct validator_settings *settings;
    const struct constraints *constraints;
    const struct credentials *credentials;
    const struct crl *crl;
    struct bytes crl_uri;
    int64_t now;
};

/* One object's verdict as it forms. Each check below is false once it has set the cause. */
struct verdict {
    enum cause cause;
    struct error error; /* also says what was trimmed */
    bool verified;      /* set it beforehand if the signatures are known to be right */
    bool trimmed;
    struct window window; /* only narrows, so that it can serve many objects */
};

/* Gives the cause to the error that a check has just set. Always false. */
bool verdict_reject(struct verdict *verdict, enum cause cause);

/* The issuer's name, and both signatures. */
bool judge_origin(const struct issuer *issuer, const struct signed_object *object,
                  struct verifier *verifier, struct verdict *verdict);

/* Time, revocation, resources and constraints. */
bool judge_standing(const struct issuer *issuer, const struct certificate *certificate,
                    struct verdict *verdict);

/* The verdicts on a run of files. A zeroed one needs only its window set. */
struct findings {
    struct buffer objects; /* encoded reports */
    struct object_counts counts;
    struct window window;
};

/* Judges a listed file other than the CRL. `file` gives its name, hash, type and `verified`. */
void judge_file(const struct issuer *issuer, struct object_report file, struct bytes content,
                struct worker *worker, struct findings *findings);

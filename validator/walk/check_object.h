/* Checks the objects that a CA issued, one by one: syntax, signatures, then time and issuer. */
#pragma once

#include "validator/object/crl.h"
#include "validator/walk/ca.h"
#include "validator/walk/payload_room.h"

enum {
    BYTES_PER_OBJECT = 16 << 10, /* reading this much is as much work as one ordinary object */
    ROUTER_AS_NUMBERS_MAX = 4096 /* each becomes a router key of its own */
};

/* What an object is checked against. Many threads may use one. */
struct issuer {
    const struct validator_settings *settings;
    const struct constraints *constraints;
    const struct parsed_ca *parsed;
    const struct crl *crl;
    struct bytes crl_uri;
    int64_t now;
    struct payload_room *room;
};

/* The result of checking one object. A check that fails sets the cause, and returns false. */
struct check_result {
    enum cause cause;
    struct error error; /* also says what was trimmed */
    bool verified;      /* set it beforehand if the signatures are known to be right */
    bool trimmed;
    struct time_window window; /* only narrows, so that it can serve many objects */
};

/* Gives the cause to the error that a check has just set. Always false. */
bool check_reject(struct check_result *result, enum cause cause);

/* The issuer's name, and both signatures. */
bool check_signatures(const struct issuer *issuer, const struct signed_object *object,
                      struct verifier *verifier, struct check_result *result);

/* Time, revocation, resources and constraints. */
bool check_certificate_status(const struct issuer *issuer, const struct certificate *certificate,
                              struct check_result *result);

/* The reports on several files. A zeroed one needs only its window set. */
struct object_reports {
    struct buffer objects; /* encoded reports */
    struct object_counts counts;
    struct point_cost cost;
    uint32_t as0_vrps;
    struct time_window window;
};

/* Checks a listed file other than the CRL. `file` gives its name, hash, type and `verified`. */
void check_object(const struct issuer *issuer, struct object_report file, struct bytes content,
                  struct pool_worker *worker, struct object_reports *reports);

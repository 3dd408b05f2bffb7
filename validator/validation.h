/* What a run of the validator found. It owns all that it points to, and never changes. */
#pragma once

#include "common/cursor.h"
#include "common/payload.h"
#include "validator/fetch/fetch.h"
#include "validator/object/object.h"

/* Why an object or a publication point was not used. These numbers are stored: add at the end. */
enum cause {
    CAUSE_NONE,
    CAUSE_MISSING, /* a manifest, or a file on it, is not published */
    CAUSE_HASH_MISMATCH,
    CAUSE_MALFORMED,
    CAUSE_BAD_SIGNATURE,
    CAUSE_WRONG_ISSUER, /* also an object that names another CRL or another place */
    CAUSE_NOT_YET_VALID,
    CAUSE_EXPIRED,
    CAUSE_STALE, /* a manifest or CRL past its nextUpdate */
    CAUSE_REPLAYED,
    CAUSE_REVOKED,
    CAUSE_OVERCLAIM,
    CAUSE_CONSTRAINED,
    CAUSE_LIMIT, /* of depth or count, or a loop */
    CAUSE_FETCH_FAILED,
    CAUSE_UNLISTED,     /* published, but not on the manifest */
    CAUSE_UNKNOWN_TYPE, /* on the manifest, but of no type that is validated */
    CAUSE_PENDING,      /* a new CA, which waits for the first fetch of all below it */
    CAUSES
};

/* "missing", "hash-mismatch", ... */
const char *cause_name(enum cause cause);

struct object_counts {
    uint32_t cas, manifests, crls, roas, aspas, router_certificates, ghostbusters; /* valid ones */
    uint32_t rejected, trimmed;
    uint32_t ignored; /* unlisted, or of an unknown type */
    uint32_t vrps, router_keys;
    uint32_t last_good_points, failed_points;
};

/* A file of a publication point, other than its manifest. */
struct object_report {
    const char *name;
    const uint8_t *hash; /* SHA256_SIZE bytes */
    enum object_type type;
    enum cause cause;    /* CAUSE_NONE if it is valid */
    bool trimmed;        /* valid under RFC 8360, but for resources that the message lists */
    bool verified;       /* its signatures are right */
    const char *message; /* or "" */
    struct bytes serial; /* of its certificate, like the times; empty and 0 if it has none */
    int64_t not_before, not_after;
    struct bytes cached; /* its payloads, encoded: see walk/cached_payloads.h */
};

enum point_state {
    POINT_CURRENT,
    POINT_LAST_GOOD, /* what is published now is unusable, and an earlier manifest is in use */
    POINT_FAILED
};

/* A CA with a valid certificate, and its publication point. */
struct point_report {
    const struct point_report *parent; /* NULL for a trust anchor */
    size_t index;                      /* in the validation's points */
    uint32_t anchor;                   /* index in the validation's anchors */
    uint8_t id[SHA256_SIZE];           /* from its key and folder; two certificates may share it */
    uint64_t digest;                   /* of all below `repository`; equal if nothing changed */

    const char *certificate_uri;
    uint8_t certificate_hash[SHA256_SIZE];
    uint8_t ski[SKI_SIZE];
    int64_t not_before, not_after;
    const char *folder_uri; /* with its final slash */
    const char *manifest_uri;
    const char *repository; /* where it was read from; "" for nowhere */

    enum point_state state;
    /* Why it is not current, or why its payloads are left out. The next two are "" otherwise. */
    enum cause cause;
    const char *fault_uri;
    const char *message;
    const char *contact; /* from its Ghostbusters record, or "" */

    /* If a shared allowance ran out: the CA, this one or one above, whose subtree overspent. */
    const struct point_report *culprit;
    bool is_unnamed; /* so many were cut for that culprit that this one is only counted */

    /* Of the manifest in use, or the last one that was; empty and 0 if there was none. */
    struct bytes manifest_number;
    uint8_t manifest_hash[SHA256_SIZE], crl_hash[SHA256_SIZE];
    int64_t this_update;

    int64_t expires; /* the last second in which the manifest, the CRL and all above are valid */
    struct object_counts counts;
    struct bytes objects; /* for point_next_object() */
};

/* Each file in turn, from `cursor_over(point->objects)`: the listed by name, then the unlisted. */
bool point_next_object(struct cursor *objects, struct object_report *object);

/* A valid ROA's VRPs in turn, from `cursor_over(object->cached)`. It leaves `vrp->from` alone. */
bool object_next_vrp(struct cursor *cached, struct vrp *vrp);

struct anchor_report {
    char name[128];
    bool valid; /* it has a valid certificate, and a current or last good publication point */
    char problem[512];
    struct object_counts counts;
};

struct repository_report {
    struct repository_status status;
    struct object_counts counts;
};

enum problem_kind {
    PROBLEM_MISSING_TAL, /* of a regional registry, in the default folder */
    PROBLEM_TRUST_ANCHOR,
    PROBLEM_POINT,
    PROBLEM_OBJECT,
    PROBLEM_KINDS
};

/* "missing-tal", "trust-anchor", "publication-point" or "object" */
const char *problem_kind_name(enum problem_kind kind);

/* One of a run's warnings. Texts that do not apply are "". */
struct problem {
    enum problem_kind kind;
    enum cause cause;
    bool is_rejected; /* false if what it is about is still in use */
    const char *anchor, *uri, *message, *contact;
    const char *culprit; /* the certificate of the CA whose subtree overspent */
};

enum {
    PROBLEMS_MAX = 1000
};

struct validation {
    int64_t time;
    int64_t next_change; /* the first later moment at which time alone could change the result */
    bool complete;       /* nothing is lacking merely because its first fetch has not ended */
    bool changed;        /* false if the points are those of the validator's run before */
    uint64_t signature_checks;
    size_t points_reused; /* taken whole from an earlier run */

    struct anchor_report *anchors;
    size_t anchor_count;
    struct repository_report *repositories; /* by URI */
    size_t repository_count;
    struct point_report **points; /* each after its parent */
    size_t point_count;
    struct problem *problems; /* the gravest first; none in a run that is not complete */
    size_t problem_count;
    size_t problem_total; /* with those that the list leaves out */
};

void validation_free(struct validation *validation);

/*
 * Fills an empty set, unsorted and with repeats, each payload with its anchor, source and expiry.
 * `origins`, unless NULL, gets an array to free() that gives each source number's point.
 */
bool validation_payloads(const struct validation *validation, struct payloads *set,
                         const struct point_report ***origins, struct error *error);

/*
 * The result of validating one publication point, in the form in which the store keeps it.
 *
 * It is a function of the certificates above the point, the folder's content, the last good
 * manifest and the time. While the first two are the same and the time stays in the window, a run
 * takes the outcome as it is. Otherwise it still tells which signatures need no second check.
 */
#pragma once

#include "common/buffer.h"
#include "validator/validation.h"
#include "validator/walk/time_window.h"

enum {
    OUTCOME_FORMAT = 2, /* format 1, which has no costs and no former folder, is read too */
    OUTCOME_HEAD_SIZE = 1 + sizeof(uint64_t)
};

/* What a point takes from its trust anchor's allowances. */
struct point_cost {
    uint64_t objects;  /* the work of validating it, in units of one ordinary object */
    uint64_t payloads; /* VRPs, router keys and ASPA providers */
};

/* The newest manifest that was ever valid and complete. Its name is "" if there was none. */
struct last_good {
    const char *name;
    const char *former_folder; /* where it was published, if the CA has moved since; or "" */
    uint8_t hash[SHA256_SIZE], crl_hash[SHA256_SIZE];
    struct bytes number;
    int64_t this_update;
    int64_t expires; /* the earliest end of the manifest, its certificate and the CRL */
};

struct point_outcome {
    uint8_t context[SHA256_SIZE];
    uint8_t folder_digest[SHA256_SIZE];
    struct time_window window;
    enum point_state state;
    enum cause cause;
    const char *fault_uri, *message, *contact;
    struct last_good manifest;
    struct object_counts counts;
    struct point_cost cost;
    uint32_t as0_vrps;
    bool lacks_payloads; /* they are counted, but there was no room to keep them */
    struct bytes objects;
};

/* Of a point that was never seen. */
struct point_outcome outcome_empty(void);

void outcome_encode(const struct point_outcome *outcome, struct buffer *out);

/* The outcome borrows from `encoded`. What cannot be decoded gives the empty one. */
struct point_outcome outcome_decode(struct bytes encoded);

/* `cost.objects` from an outcome's first OUTCOME_HEAD_SIZE bytes. UINT64_MAX if there is none. */
uint64_t outcome_peek_work(struct bytes head);

/*
 * Takes the payloads out of the outcome, whose objects then lie in `objects`. The objects that had
 * any get the cause, which may be CAUSE_NONE.
 */
void outcome_drop_payloads(struct point_outcome *outcome, enum cause cause, struct buffer *objects);

/* The reverse of point_next_object(). */
void object_report_encode(const struct object_report *object, struct buffer *out);

void counts_add(struct object_counts *sum, const struct object_counts *more);

/* Text that can be used where it lies: its size, its bytes and a NUL. */
void buffer_text(struct buffer *out, struct bytes text);
const char *cursor_text(struct cursor *in);

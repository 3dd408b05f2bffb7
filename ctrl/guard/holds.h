/* The guard's holds, and how they are kept in the history. */
#pragma once

#include "common/payload.h"
#include "ctrl/cli/document.h"
#include "ctrl/history/database.h"

struct hold {
    int64_t since, until;
    uint64_t total; /* the trust anchor's VRPs before the withdrawal */
    size_t count;   /* those held; 0 if the anchor has no hold */
    bool is_new;
};

/* A zeroed one is empty. */
struct holds {
    struct payloads vrps;
    struct hold *of_anchor; /* by the anchor's number in `vrps` */
    size_t count, capacity;
};

void holds_free(struct holds *holds);

/* Finds or makes the anchor's place, which lasts until the next call. NULL when memory is short. */
struct hold *holds_find(struct holds *holds, const char *anchor, uint32_t *number);

void holds_load(struct history_txn *txn, struct holds *holds);

void holds_save(struct history_txn *txn, const struct holds *holds);

void hold_release(struct history_txn *txn, const char *anchor);
bool hold_is_released(struct history_txn *txn, const char *anchor);
void hold_forget_release(struct history_txn *txn, const char *anchor);

void describe_holds(struct document *document, const char *name, const struct holds *holds);

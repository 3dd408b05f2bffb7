/* The bounded list of changes. */
#pragma once

#include "ctrl/history/codec.h"
#include "ctrl/history/database.h"
#include "ctrl/history/history.h"
#include "validator/object/resources.h"

/* The numbers of both enums are stored: add at the end. */
enum change_kind {
    CHANGE_GAINED,
    CHANGE_LOST,
    CHANGE_AT_RISK,  /* it lives on from the last good publication point */
    CHANGE_REPEATED, /* a second trust anchor now gives it too */
    CHANGE_REFUSED,  /* a limit has cut a CA, which may never have had a VRP */
    CHANGE_KINDS
};

enum reason {
    REASON_UNKNOWN,
    REASON_DELETION, /* this and the next five are RFC 8211's actions */
    REASON_SUPPRESSION,
    REASON_CORRUPTION,
    REASON_MODIFICATION,
    REASON_REVOCATION,
    REASON_INJECTION,
    REASON_EXPIRY,
    REASON_RESOURCES_LOST,
    REASON_UNREACHABLE,
    REASON_LOCAL_POLICY,
    REASON_TRUST_ANCHOR,
    REASON_RECOVERY,
    REASONS
};

/* Each ends with NULL. */
extern const char *const change_kind_names[], *const reason_names[];

/* Texts that do not apply are "". */
struct vrp_change {
    int64_t time;
    enum change_kind kind;
    enum reason reason;
    const char *anchor, *object, *ca, *detail;
    bool has_vrp; /* a CA at risk may have none of its own */
    struct vrp vrp;
    bool watched;
    const char *competes_with, *overlaps;
};

/*
 * The cause as people are shown it. RFC 8211 calls every new object an injection, which sounds like
 * an attack, so one that competes with no other CA's VRP is "new".
 */
const char *change_cause_text(const struct vrp_change *change);

/* Since the history began. It is stored as it is, with room to grow. */
struct change_totals {
    uint64_t changes[8][32];
    uint64_t alerts, competing, overlapping;
    int64_t last_alert;
};

/* Gathers one run's changes. */
struct journal {
    const struct history_settings *settings;
    struct resources watched;
    struct buffer records; /* each after its size */
    struct buffer head;    /* what the changes in the last record share */
    size_t last_record;
    struct change_totals totals;
};

void journal_begin(struct journal *journal, const struct history_settings *settings);

/* Sets `watched` too if the VRP is, and logs an alert or a flag. */
void journal_add(struct journal *journal, struct vrp_change *change);

/* Writes what was gathered, drops the oldest beyond the limits, and frees the journal. */
void journal_end(struct journal *journal, struct history_txn *txn, int64_t now);

/* Newest first. Returns false to stop. */
typedef bool change_visitor(void *context, const struct vrp_change *change);
void journal_read(struct history_txn *txn, change_visitor *visit, void *context);

struct change_totals journal_totals(struct history_txn *txn);

/*
 * The limits that keep a walk finite, whatever the CAs publish. Any thread may use them.
 *
 * They bound the work of a walk. Which of the visited CAs are kept is decided afterwards, when it
 * is known who overspent: see allowances.h.
 */
#pragma once

#include "common/map.h"
#include "validator/walk/ca.h"

enum {
    /* How often one certificate is followed with the same resources, if keys are certified twice.
     */
    VISITS_MAX = 8,
    /* How far a walk goes past max-anchor-objects and max-cas, to see who overspent. */
    OVERRUN_MAX = 500000
};

/* What the walk has spent on one trust anchor. */
struct anchor_spending {
    _Atomic uint64_t objects, cas, repositories;
    _Atomic uint64_t payloads; /* for struct payload_room */
};

/* It starts with the settings, an initialized lock, and zeros. */
struct limits {
    const struct validator_settings *settings;
    atomic_bool out_of_memory; /* then no answer can be trusted */
    atomic_bool ran_out;       /* so the order of the visits decided which CAs were refused */
    struct anchor_spending spending[ANCHORS_MAX];

    pthread_mutex_t lock; /* guards the maps */
    struct map visits, repositories;
};

void limits_free(struct limits *limits);

/*
 * Whether a CA may be fetched and validated. Ask once, since it is counted. Adds what that took to
 * `cost`, as a fraction of what the walk may spend on the trust anchor.
 */
bool limits_admit(struct limits *limits, struct ca *ca, double *cost, struct error *reason);

/* The part of limits_admit() that may be asked again: whether any work is left to spend. */
bool limits_check_work(struct limits *limits, struct ca *ca, struct error *reason);

/* Counts the work that its point took, and the CAs that it certifies. Returns that as a cost. */
double limits_charge(struct limits *limits, const struct ca *ca);

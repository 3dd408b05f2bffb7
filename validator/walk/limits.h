/* The limits that keep a walk finite, whatever the CAs publish. Any thread may use it. */
#pragma once

#include "common/map.h"
#include "validator/walk/ca.h"

/* How often one certificate is followed with the same resources, where keys are certified twice. */
enum {
    VISITS_MAX = 8
};

/* It starts with the settings, an initialized lock, and zeros. */
struct limits {
    const struct validator_settings *settings;
    atomic_bool out_of_memory; /* then no answer can be trusted */
    atomic_bool ran_out;       /* so the order of the CAs may have decided which are refused */
    atomic_size_t anchor_objects[ANCHORS_MAX];

    pthread_mutex_t lock; /* over the maps */
    struct map visits, counters;
};

void limits_free(struct limits *limits);

/* Whether a CA below a trust anchor may be fetched. Ask once, since it is counted. */
bool limits_admit(struct limits *limits, struct ca *ca, struct error *reason);

/* Whether its point may be read, from its source. */
bool limits_leave_room(struct limits *limits, const struct ca *ca, struct error *reason);

/* Counts the objects that its point had, and returns how many. */
size_t limits_charge(struct limits *limits, const struct ca *ca);

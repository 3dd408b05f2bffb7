/* Trust anchors: their locators (RFC 8630), and the choice of each one's certificate. */
#pragma once

#include "validator/object/constraints.h"
#include "validator/object/tal.h"
#include "validator/validator.h"

enum {
    ANCHORS_MAX = 1024,
    REGISTRIES = 5 /* the regional ones */
};

struct anchor {
    char name[sizeof(((struct anchor_report *)0)->name)]; /* its file's, without ".tal" */
    bool usable;
    struct error problem; /* with its TAL or its constraints */
    struct error warning; /* or "" */
    struct tal tal;
    struct constraints constraints;
    uint8_t record_key[SHA256_SIZE]; /* of its cached certificate */
    uint8_t rules[SHA256_SIZE];      /* a hash of the settings that affect validity */
};

struct anchors {
    struct anchor *items;
    size_t count, capacity;
    struct error missing[REGISTRIES]; /* a warning for each that the default folder lacks */
    size_t missing_count;
};

/* A TAL that cannot be used becomes an anchor with a problem. Free the list in any case. */
bool anchors_load(const struct validator_settings *settings, struct anchors *anchors,
                  struct error *error);
void anchors_free(struct anchors *anchors);

/* Whether a new certificate wins the tiebreak (draft-ietf-sidrops-rpki-ta-tiebreaker). */
bool anchor_prefers(const struct certificate *fetched, const struct certificate *cached);

/*
 * Validated payloads: VRPs, BGPsec router keys and ASPAs, each with where it came from.
 *
 * A zeroed set is empty. The set owns copies of all that is added to it, and an addition is false
 * only when memory is short. Many threads may read a set that none changes.
 */
#pragma once

#include "common/prefix.h"

enum {
    SKI_SIZE = 20,
    SHA256_SIZE = 32
};

struct provenance {
    int64_t expires; /* the first moment at which it is no longer valid, or TIME_NEVER */
    uint32_t anchor; /* for payloads_anchor(); 0 if unknown */
    uint32_t source; /* for payloads_source(); 0 if unknown */
};

struct vrp {
    struct prefix prefix;
    uint8_t max_length;
    uint32_t asn;
    struct provenance from;
};

struct router_key {
    uint32_t asn;
    uint8_t ski[SKI_SIZE];
    struct bytes spki; /* DER SubjectPublicKeyInfo */
    struct provenance from;
};

struct aspa {
    uint32_t customer;
    uint32_t provider_count;
    const uint32_t *providers; /* ascending, without repeats */
    struct provenance from;
};

/* The RPKI object or the local exception that a payload came from. */
struct payload_source {
    const char *uri;     /* for an exception, the path of its SLURM file */
    const char *comment; /* of an exception; or else NULL */
    bool is_exception;
    int64_t not_before; /* of the object's own certificate */
    int64_t not_after;
    int64_t chain_not_before; /* of that certificate and all those above it */
    int64_t chain_not_after;
};

/* Indexes the table in payload_kind.h. */
enum payload_kind_id {
    PAYLOAD_VRP,
    PAYLOAD_ROUTER_KEY,
    PAYLOAD_ASPA,
    PAYLOAD_KINDS
};

/* Room for a payload of any kind. */
union payload {
    struct vrp vrp;
    struct router_key key;
    struct aspa aspa;
};

struct payload_list {
    void *items;
    size_t count, capacity;
};

struct payloads {
    /* The same lists twice: by name for code that knows one kind, by index for code that loops. */
    union {
        struct {
            struct vrp *vrps;
            size_t vrp_count, vrp_capacity;
            struct router_key *keys;
            size_t key_count, key_capacity;
            struct aspa *aspas;
            size_t aspa_count, aspa_capacity;
        };
        struct payload_list lists[PAYLOAD_KINDS];
    };
    char **anchors;
    size_t anchor_count, anchor_capacity;
    struct payload_source *sources;
    size_t source_count, source_capacity;
    struct payload_block *blocks; /* holds all that the entries point to */
    int64_t generated;            /* when the set was made; 0 if unknown */
};

void payloads_free(struct payloads *set);

/* Counts the entries of all kinds, repeats included. */
size_t payloads_count(const struct payloads *set);

/* Both give the number to put in a `struct provenance`. A known anchor keeps its number. */
bool payloads_add_anchor(struct payloads *set, const char *name, uint32_t *anchor);
bool payloads_add_source(struct payloads *set, const struct payload_source *source,
                         uint32_t *number);

bool payloads_add_vrp(struct payloads *set, const struct vrp *vrp);
bool payloads_add_key(struct payloads *set, const struct router_key *key);
/* The providers may come in any order. */
bool payloads_add_aspa(struct payloads *set, const struct aspa *aspa);

/* Adds all of `other`; to an empty set, that is a copy. */
bool payloads_add_all(struct payloads *set, const struct payloads *other);

/* The trust anchor's name, or "". */
const char *payloads_anchor(const struct payloads *set, uint32_t anchor);
/* NULL if unknown. */
const struct payload_source *payloads_source(const struct payloads *set, uint32_t source);

/* Drops what has expired at `now`, keeps the order, and returns the number dropped. */
size_t payloads_drop_expired(struct payloads *set, int64_t now);
int64_t payloads_next_expiry(const struct payloads *set);

/*
 * Sorts by the comparisons below. A payload with several sources stays once for each, side by side,
 * with the one that lasts longest first.
 */
bool payloads_sort(struct payloads *set);

/* Sorts, then keeps each VRP and key once, and one ASPA a customer with all of its providers. */
bool payloads_make_unique(struct payloads *set);

/* In a sorted set, the index of the first VRP whose prefix is not before `prefix`. */
size_t payloads_find_prefix(const struct payloads *set, const struct prefix *prefix);

/* These ignore provenance. VRPs go by prefix, maxLength and AS; ASPAs by customer and providers. */
int vrp_compare(const struct vrp *a, const struct vrp *b);
int router_key_compare(const struct router_key *a, const struct router_key *b);
int aspa_compare(const struct aspa *a, const struct aspa *b);

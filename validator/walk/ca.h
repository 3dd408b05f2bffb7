/* A CA in the tree of one walk: a valid certificate, and what came of its publication point. */
#pragma once

#include "validator/store/reader.h"
#include "validator/walk/anchor.h"
#include "validator/walk/cached_payloads.h"
#include "validator/walk/fair_queue.h"
#include "validator/walk/key_set.h"
#include "validator/walk/point_changes.h"
#include "validator/walk/point_outcome.h"
#include "validator/walk/pool.h"

#include <pthread.h>
#include <stdatomic.h>

enum {
    CUTS_NAMED_MAX = 20 /* for one culprit, in the log, the status and the history */
};

/* What is needed to check the objects that a CA issued. A reused outcome does not need it. */
struct parsed_ca {
    struct buffer der;
    struct certificate certificate;
    struct resources verified;
    struct public_key *key;
};

struct ca {
    struct point_report report; /* first, since the validation's points are CAs */
    struct pool_task task;
    struct ca *parent, *first_child, *sibling;
    const struct anchor *anchor;
    unsigned depth;
    const char *folder_uri;       /* by its certificate; the report has the one in use */
    struct ca_key path;           /* a hash of the names of the certificates that lead to it */
    const char *notify_uri;       /* or NULL */
    uint8_t context[SHA256_SIZE]; /* a hash of the rules and the chain of certificates */
    const struct ca *holder;      /* the nearest CA, from itself up, that inherits no resources */
    int64_t chain_not_before, chain_not_after;
    struct point_source *source; /* the repository that it was read from */
    struct fetch_answer fetch;   /* what the fetcher said of that, but for the name */

    /* The first CA with a given certificate and holder counts the visits of them all. */
    uint8_t visit_key[SHA256_SIZE];
    unsigned visits;
    bool is_admitted; /* within the limits */
    struct fair_queue_node queue;
    struct point_cost cost;
    uint32_t as0_vrps;
    bool lacks_payloads; /* see payload_room.h */
    atomic_uint blamed;  /* for this many CAs that a limit has cut */

    struct buffer encoded;        /* its outcome, which its report and its children point into */
    struct buffer revised;        /* its outcome without the payloads, once a limit has cut them */
    struct point_changes changes; /* until its subtree has ended */
    struct time_window window;
    bool is_new;        /* the store does not have this outcome yet */
    struct buffer uses; /* the hashes of the objects that a new outcome keeps in the store */
    bool needs_refetch; /* the store has lost an object that the repository still publishes */

    pthread_mutex_t lock; /* guards the making of `parsed` */
    struct parsed_ca *parsed;
    atomic_size_t unfinished; /* itself, and its children's subtrees */

    /* A trust anchor has no parent to keep these for it. */
    struct buffer own_certificate, own_delegation;
    char certificate_uri[];
};

/* NULL when memory is short. */
struct ca *ca_new_root(const struct anchor *anchor, uint32_t anchor_index, const char *uri,
                       struct bytes der, const struct certificate *certificate);
struct ca *ca_new_child(struct ca *parent, const struct object_report *certificate,
                        const struct delegation *delegation);

/* Frees its whole subtree. */
void ca_free(struct ca *ca);

/* The next in a walk that takes parents first, or NULL at the end of the root's tree. */
struct ca *ca_next(const struct ca *ca);

/* The same within the subtree of `top`. */
struct ca *ca_next_below(const struct ca *ca, const struct ca *top);

struct lineage ca_lineage(const struct ca *ca);

/* Parses the certificate on first use, from any thread. NULL if the store or memory fails. */
const struct parsed_ca *ca_parse(struct ca *ca, struct store *store, struct verifier *verifier);

/* Ends the visit of this CA. A parsed certificate is freed once its whole subtree has ended. */
void ca_finish(struct ca *ca);

/* Fills in the report from an encoded outcome, which must last as long as the CA. */
void ca_set_outcome(struct ca *ca, struct bytes encoded);

/* Makes it a failed point for that reason, and frees all below it. False when memory is short. */
bool ca_refuse(struct ca *ca, enum cause cause, const char *message);

/* Rejects its payloads for a limit, and keeps the CAs below it. False when memory is short. */
bool ca_refuse_payloads(struct ca *ca, const char *message);

/* Notes whose subtree overspent, where a limit cuts `ca`. */
void ca_blame(struct ca *ca, struct ca *culprit);

static inline struct ca *ca_of_task(struct pool_task *task)
{
    return (struct ca *)((char *)task - offsetof(struct ca, task));
}

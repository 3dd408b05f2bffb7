/*
 * The last recorded run: each CA with its ROAs and certificates, and an index from VRPs to CAs.
 * Two of these, from before and after an update, explain a change.
 */
#pragma once

#include "common/map.h"
#include "ctrl/history/codec.h"
#include "ctrl/history/database.h"
#include "validator/validation.h"

struct point_key {
    uint8_t anchor[4]; /* from the trust anchor's name */
    uint8_t place[12]; /* from the CA's key, folder and certificate URI */
};

/* A VRP and the CA that gives it. It is a key of the index, which has no values. */
struct vrp_entry {
    uint8_t vrp[VRP_CODE_SIZE];
    struct point_key point;
};

struct recorded_object {
    const char *name;
    enum cause cause;
    const char *message;
    uint64_t fingerprint; /* the start of its hash */
    struct bytes serial;
    int64_t not_after;
    struct bytes vrps; /* for decode_vrp() */
};

struct recorded_point {
    struct point_key key, parent; /* the same for a trust anchor */
    bool is_aged;                 /* written by point_encode_aged() */
    unsigned depth;
    const char *anchor, *certificate_uri, *folder_uri, *contact;
    enum point_state state;
    enum cause cause;
    const char *fault_uri, *message;
    int64_t not_after, expires;
    uint8_t crl_hash[SHA256_SIZE];

    struct bytes encoded_objects;
    struct recorded_object *objects; /* these two once recorded_load_objects() has run */
    size_t object_count;
    struct map objects_by_name;
};

/* Points last until recorded_run_free(), which must come before the transaction writes or ends. */
struct recorded_run {
    struct history_txn *txn;
    struct map points;
};

void recorded_run_free(struct recorded_run *recorded);

/* Each gives NULL if there is none. */
struct recorded_point *recorded_find_point(struct recorded_run *recorded,
                                           const struct point_key *key);
struct recorded_point *recorded_parent(struct recorded_run *recorded,
                                       const struct recorded_point *point);
const struct recorded_object *recorded_find_object(struct recorded_run *recorded,
                                                   struct recorded_point *point, const char *name);
void recorded_load_objects(struct recorded_run *recorded, struct recorded_point *point);

bool recorded_object_has_vrp(const struct recorded_object *object, const struct vrp *vrp);

/* A point's record is its head, then its objects. */
void point_encode_head(const struct point_report *point, const char *anchor,
                       const struct point_key *parent, struct buffer *out);
void point_encode_objects(const struct point_report *point, struct buffer *out);
/* A record anew, without the VRPs that have expired. True if there were any. */
bool point_encode_aged(struct bytes record, int64_t now, struct buffer *out);
struct recorded_point point_decode(struct bytes record);
bool point_decode_object(struct cursor *objects, struct recorded_object *object);

/* The first expiry of a recorded VRP after `now`, or TIME_NEVER. */
int64_t recorded_next_expiry(struct history_txn *txn, int64_t now);

/* Returns false to stop. */
typedef bool vrp_entry_visitor(void *context, const struct vrp_entry *entry, const struct vrp *vrp);

/* Each visits entries in the index, and is false if the visitor stopped it. */
bool vrp_index_at(struct history_txn *txn, const struct prefix *prefix, vrp_entry_visitor *visit,
                  void *context);
bool vrp_index_within(struct history_txn *txn, const struct prefix *prefix,
                      vrp_entry_visitor *visit, void *context);
/* Longest prefix first, starting with the prefix itself. */
bool vrp_index_covering(struct history_txn *txn, const struct prefix *prefix,
                        vrp_entry_visitor *visit, void *context);

/* How much of an entry must be the same. */
enum vrp_entry_match {
    SAME_VRP = offsetof(struct vrp_entry, point),
    SAME_VRP_AND_ANCHOR = offsetof(struct vrp_entry, point.place),
    SAME_ENTRY = sizeof(struct vrp_entry)
};

bool vrp_index_has(struct history_txn *txn, const struct vrp_entry *entry,
                   enum vrp_entry_match match);
struct vrp vrp_entry_decode(const struct vrp_entry *entry);

static inline bool same_point(const struct point_key *a, const struct point_key *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

static inline bool same_anchor(const struct point_key *a, const struct point_key *b)
{
    return memcmp(a->anchor, b->anchor, sizeof(a->anchor)) == 0;
}

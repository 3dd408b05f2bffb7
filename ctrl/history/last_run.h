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

/* A key of the index, which has no values. */
struct claim {
    uint8_t vrp[VRP_CODE_SIZE];
    struct point_key point;
};

struct tree_object {
    const char *name;
    enum cause cause;
    const char *message;
    uint64_t fingerprint; /* the start of its hash */
    struct bytes serial;
    int64_t not_after;
    struct bytes vrps; /* for decode_vrp() */
};

struct tree_point {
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
    struct tree_object *objects; /* these two once tree_load_objects() has run */
    size_t object_count;
    struct map objects_by_name;
};

/* Points last until tree_forget(), which must come before the view writes or ends. */
struct tree {
    struct view *view;
    struct map points;
};

void tree_forget(struct tree *tree);

/* Each gives NULL if there is none. */
struct tree_point *tree_point(struct tree *tree, const struct point_key *key);
struct tree_point *tree_parent(struct tree *tree, const struct tree_point *point);
const struct tree_object *tree_object_named(struct tree *tree, struct tree_point *point,
                                            const char *name);
void tree_load_objects(struct tree *tree, struct tree_point *point);

bool tree_object_has_vrp(const struct tree_object *object, const struct vrp *vrp);

/* A point's record is its head, then its objects. */
void point_encode_head(const struct point_report *point, const char *anchor,
                       const struct point_key *parent, struct buffer *out);
void point_encode_objects(const struct point_report *point, struct buffer *out);
/* A record anew, without the VRPs that have expired. True if there were any. */
bool point_encode_aged(struct bytes record, int64_t now, struct buffer *out);
struct tree_point point_decode(struct bytes record);
bool point_decode_object(struct cursor *objects, struct tree_object *object);

/* The first expiry of a recorded VRP after `now`, or TIME_NEVER. */
int64_t tree_next_expiry(struct view *view, int64_t now);

/* Returns false to stop. */
typedef bool claim_visitor(void *context, const struct claim *claim, const struct vrp *vrp);

/* Each visits claims in the index, and is false if the visitor stopped it. */
bool claims_at(struct view *view, const struct prefix *prefix, claim_visitor *visit, void *context);
bool claims_within(struct view *view, const struct prefix *prefix, claim_visitor *visit,
                   void *context);
/* Longest prefix first, starting with the prefix itself. */
bool claims_covering(struct view *view, const struct prefix *prefix, claim_visitor *visit,
                     void *context);

/* How much of a claim must be the same. */
enum likeness {
    SAME_VRP = offsetof(struct claim, point),
    SAME_VRP_AND_ANCHOR = offsetof(struct claim, point.place),
    SAME_CLAIM = sizeof(struct claim)
};

bool claim_exists(struct view *view, const struct claim *claim, enum likeness likeness);
struct vrp claim_vrp(const struct claim *claim);

static inline bool same_point(const struct point_key *a, const struct point_key *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

static inline bool same_anchor(const struct point_key *a, const struct point_key *b)
{
    return memcmp(a->anchor, b->anchor, sizeof(a->anchor)) == 0;
}

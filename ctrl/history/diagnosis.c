#include "ctrl/history/diagnosis.h"

#include "common/clock.h"

#include <stdarg.h>

static struct diagnosis conclude(enum reason reason, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

static struct diagnosis conclude(enum reason reason, const char *format, ...)
{
    struct diagnosis diagnosis = {.reason = reason};
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(diagnosis.detail, sizeof(diagnosis.detail), format, arguments);
    va_end(arguments);
    return diagnosis;
}

static enum reason reason_for(enum cause cause)
{
    static const enum reason reasons[CAUSES] = {
        [CAUSE_MISSING] = REASON_DELETION,
        [CAUSE_UNLISTED] = REASON_DELETION,
        [CAUSE_STALE] = REASON_SUPPRESSION,
        [CAUSE_REPLAYED] = REASON_SUPPRESSION,
        [CAUSE_HASH_MISMATCH] = REASON_CORRUPTION,
        [CAUSE_MALFORMED] = REASON_CORRUPTION,
        [CAUSE_BAD_SIGNATURE] = REASON_CORRUPTION,
        [CAUSE_WRONG_ISSUER] = REASON_MODIFICATION,
        [CAUSE_NOT_YET_VALID] = REASON_MODIFICATION,
        [CAUSE_REVOKED] = REASON_REVOCATION,
        [CAUSE_EXPIRED] = REASON_EXPIRY,
        [CAUSE_OVERCLAIM] = REASON_RESOURCES_LOST,
        [CAUSE_FETCH_FAILED] = REASON_UNREACHABLE,
        [CAUSE_CONSTRAINED] = REASON_LOCAL_POLICY,
        [CAUSE_LIMIT] = REASON_LOCAL_POLICY,
    };

    return cause < CAUSES ? reasons[cause] : REASON_UNKNOWN;
}

/* A manifest's certificate ends when its successor is due, so its expiry is staleness too. */
struct diagnosis diagnose_point(const struct tree_point *point)
{
    return conclude(point->cause == CAUSE_EXPIRED ? REASON_SUPPRESSION : reason_for(point->cause),
                    "%s: %s%s%s", point->fault_uri, point->message,
                    *point->contact ? "; contact: " : "", point->contact);
}

/* `old` was valid in a point that is still there, as `point`. */
static struct diagnosis diagnose_object(struct inquiry *inquiry, struct tree_point *point,
                                        const struct tree_object *old)
{
    const struct tree_object *new = tree_object_named(&inquiry->after, point, old->name);
    const char *folder = point->folder_uri;

    if (point->state == POINT_FAILED)
        return diagnose_point(point);
    if (new &&new->cause == CAUSE_NONE)
        return conclude(REASON_MODIFICATION, "%s%s was replaced", folder, old->name);
    if (new &&new->cause != CAUSE_UNLISTED)
        return conclude(reason_for(new->cause), "%s%s: %s", folder, old->name, new->message);
    if (old->not_after < inquiry->validation->time)
        return conclude(REASON_EXPIRY, "%s%s expired at %s, and was withdrawn", folder, old->name,
                        time_format(old->not_after).text);
    if (inquiry_is_revoked(inquiry, point, old->serial))
        return conclude(REASON_REVOCATION, "%s%s was revoked and withdrawn", folder, old->name);
    return conclude(REASON_DELETION, "%s%s was taken off the manifest, and is not revoked", folder,
                    old->name);
}

struct diagnosis diagnose_anchor(const struct validation *validation, const struct tree_point *root)
{
    for (size_t i = 0; i < validation->anchor_count; i++) {
        const struct anchor_report *anchor = &validation->anchors[i];

        if (strcmp(anchor->name, root->anchor) == 0)
            return conclude(root->not_after < validation->time ? REASON_EXPIRY
                                                               : REASON_TRUST_ANCHOR,
                            "trust anchor %s: %s", anchor->name,
                            anchor->valid ? "its key or its repository changed" : anchor->problem);
    }
    return conclude(REASON_TRUST_ANCHOR, "trust anchor %s is no longer configured", root->anchor);
}

/* The point's certificate, as a file of `parent`. */
static const struct tree_object *certificate_of(struct tree *tree, const struct tree_point *point,
                                                struct tree_point *parent)
{
    const char *slash = strrchr(point->certificate_uri, '/');

    return slash ? tree_object_named(tree, parent, slash + 1) : NULL;
}

/* The cause lies with the highest CA that went with it. */
static struct diagnosis diagnose_lost_point(struct inquiry *inquiry, const struct tree_point *point)
{
    for (struct tree_point *parent; (parent = tree_parent(&inquiry->before, point));
         point = parent) {
        struct tree_point *survivor = tree_point(&inquiry->after, &parent->key);
        const struct tree_object *certificate =
            survivor ? certificate_of(&inquiry->before, point, parent) : NULL;

        if (certificate)
            return diagnose_object(inquiry, survivor, certificate);
    }
    return diagnose_anchor(inquiry->validation, point);
}

/*
 * These two find a VRP for the same prefix that the same CA began, or ceased, to give. Many CAs
 * give a changed ROA a new file name, and that is still a modification.
 */
static bool is_successor(struct inquiry *inquiry, const struct claim *lost,
                         const struct claim *other)
{
    return same_point(&other->point, &lost->point) &&
           !claim_exists(inquiry->before.view, other, SAME_CLAIM);
}

static bool is_predecessor(struct inquiry *inquiry, const struct claim *gained,
                           const struct claim *other)
{
    return same_point(&other->point, &gained->point) &&
           !claim_exists(inquiry->after.view, other, SAME_CLAIM);
}

static struct diagnosis conclude_swap(const char *relation, const struct claim *other)
{
    struct vrp vrp = claim_vrp(other);

    return conclude(REASON_MODIFICATION, "%s %s", relation, vrp_format(&vrp).text);
}

struct diagnosis diagnose_loss(struct inquiry *inquiry, struct tree_point *point,
                               const struct tree_object *roa, const struct claim *claim)
{
    struct tree_point *survivor = tree_point(&inquiry->after, &point->key);
    struct claim successor;

    if (!survivor)
        return diagnose_lost_point(inquiry, point);
    if (inquiry_find(inquiry, &inquiry->after, claims_at, is_successor, claim, &successor))
        return conclude_swap("replaced by", &successor);
    return diagnose_object(inquiry, survivor, roa);
}

/* `new` is valid in a point that was there before, as `point`. */
static struct diagnosis diagnose_new_object(struct inquiry *inquiry, struct tree_point *point,
                                            const struct tree_object *new)
{
    const struct tree_object *old = tree_object_named(&inquiry->before, point, new->name);
    const char *folder = point->folder_uri;

    if (point->state == POINT_FAILED)
        return conclude(REASON_RECOVERY, "%s is usable again", folder);
    if (!old || old->cause == CAUSE_UNLISTED)
        return conclude(REASON_INJECTION, "%s%s is new", folder, new->name);
    if (old->cause != CAUSE_NONE)
        return conclude(REASON_RECOVERY, "%s%s was rejected before: %s", folder, new->name,
                        old->message);
    return conclude(REASON_MODIFICATION, "%s%s was replaced", folder, new->name);
}

static struct diagnosis diagnose_new_point(struct inquiry *inquiry, const struct tree_point *point)
{
    for (struct tree_point *parent; (parent = tree_parent(&inquiry->after, point));
         point = parent) {
        struct tree_point *earlier = tree_point(&inquiry->before, &parent->key);
        const struct tree_object *certificate =
            earlier ? certificate_of(&inquiry->after, point, parent) : NULL;

        if (certificate)
            return diagnose_new_object(inquiry, earlier, certificate);
    }
    return conclude(REASON_TRUST_ANCHOR, "trust anchor %s is new, or valid again", point->anchor);
}

struct diagnosis diagnose_gain(struct inquiry *inquiry, struct tree_point *point,
                               const struct tree_object *roa, const struct claim *claim)
{
    struct tree_point *earlier = tree_point(&inquiry->before, &point->key);
    struct claim predecessor;

    if (!earlier)
        return diagnose_new_point(inquiry, point);
    if (inquiry_find(inquiry, &inquiry->before, claims_at, is_predecessor, claim, &predecessor))
        return conclude_swap("replaces", &predecessor);
    return diagnose_new_object(inquiry, earlier, roa);
}

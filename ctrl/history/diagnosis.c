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
        [CAUSE_PENDING] = REASON_UNREACHABLE,
        [CAUSE_CONSTRAINED] = REASON_LOCAL_POLICY,
        [CAUSE_LIMIT] = REASON_LOCAL_POLICY,
    };

    return cause < CAUSES ? reasons[cause] : REASON_UNKNOWN;
}

/* A manifest's certificate ends when its successor is due, so its expiry is staleness too. */
struct diagnosis diagnose_point(const struct recorded_point *point)
{
    return conclude(point->cause == CAUSE_EXPIRED ? REASON_SUPPRESSION : reason_for(point->cause),
                    "%s: %s%s%s", point->fault_uri, point->message,
                    *point->contact ? "; contact: " : "", point->contact);
}

/* `old` was valid in a point that is still there, as `point`. */
static struct diagnosis diagnose_object(struct run_comparison *comparison,
                                        struct recorded_point *point,
                                        const struct recorded_object *old)
{
    const struct recorded_object *after =
        recorded_find_object(&comparison->after, point, old->name);
    const char *folder = point->folder_uri;

    if (point->state == POINT_FAILED || (after && after->cause == CAUSE_LIMIT && !*after->message))
        return diagnose_point(point);
    if (after && after->cause == CAUSE_NONE)
        return conclude(REASON_MODIFICATION, "%s%s was replaced", folder, old->name);
    if (after && after->cause != CAUSE_UNLISTED)
        return conclude(reason_for(after->cause), "%s%s: %s", folder, old->name, after->message);
    if (old->not_after < comparison->validation->time)
        return conclude(REASON_EXPIRY, "%s%s expired at %s, and was withdrawn", folder, old->name,
                        time_format(old->not_after).text);
    if (run_comparison_is_revoked(comparison, point, old->serial))
        return conclude(REASON_REVOCATION, "%s%s was revoked and withdrawn", folder, old->name);
    return conclude(REASON_DELETION, "%s%s was taken off the manifest, and is not revoked", folder,
                    old->name);
}

struct diagnosis diagnose_anchor(const struct validation *validation,
                                 const struct recorded_point *root)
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
static const struct recorded_object *certificate_of(struct recorded_run *recorded,
                                                    const struct recorded_point *point,
                                                    struct recorded_point *parent)
{
    const char *slash = strrchr(point->certificate_uri, '/');

    return slash ? recorded_find_object(recorded, parent, slash + 1) : NULL;
}

/* The cause lies with the highest CA that went with it. */
static struct diagnosis diagnose_lost_point(struct run_comparison *comparison,
                                            const struct recorded_point *point)
{
    for (struct recorded_point *parent; (parent = recorded_parent(&comparison->before, point));
         point = parent) {
        struct recorded_point *survivor = recorded_find_point(&comparison->after, &parent->key);
        const struct recorded_object *certificate =
            survivor ? certificate_of(&comparison->before, point, parent) : NULL;

        if (certificate)
            return diagnose_object(comparison, survivor, certificate);
    }
    return diagnose_anchor(comparison->validation, point);
}

/*
 * These two find a VRP for the same prefix that the same CA began, or ceased, to give. Many CAs
 * give a changed ROA a new file name, and that is still a modification.
 */
static bool is_successor(struct run_comparison *comparison, const struct vrp_entry *lost,
                         const struct vrp_entry *other)
{
    return same_point(&other->point, &lost->point) &&
           !vrp_index_has(comparison->before.txn, other, SAME_ENTRY);
}

static bool is_predecessor(struct run_comparison *comparison, const struct vrp_entry *gained,
                           const struct vrp_entry *other)
{
    return same_point(&other->point, &gained->point) &&
           !vrp_index_has(comparison->after.txn, other, SAME_ENTRY);
}

static struct diagnosis conclude_swap(const char *relation, const struct vrp_entry *other)
{
    struct vrp vrp = vrp_entry_decode(other);

    return conclude(REASON_MODIFICATION, "%s %s", relation, vrp_format(&vrp).text);
}

struct diagnosis diagnose_loss(struct run_comparison *comparison, struct recorded_point *point,
                               const struct recorded_object *roa, const struct vrp_entry *entry)
{
    struct recorded_point *survivor = recorded_find_point(&comparison->after, &point->key);
    struct vrp_entry successor;

    if (!survivor)
        return diagnose_lost_point(comparison, point);
    if (run_comparison_find(comparison, &comparison->after, vrp_index_at, is_successor, entry,
                            &successor))
        return conclude_swap("replaced by", &successor);
    return diagnose_object(comparison, survivor, roa);
}

/* `after` is valid in a point that was there before, as `point`. */
static struct diagnosis diagnose_new_object(struct run_comparison *comparison,
                                            struct recorded_point *point,
                                            const struct recorded_object *after)
{
    const struct recorded_object *old =
        recorded_find_object(&comparison->before, point, after->name);
    const char *folder = point->folder_uri;

    if (point->cause == CAUSE_PENDING)
        return conclude(point->depth ? REASON_INJECTION : REASON_TRUST_ANCHOR, "%s is new",
                        point->certificate_uri);
    if (point->state == POINT_FAILED || (old && old->cause == CAUSE_LIMIT && !*old->message))
        return conclude(REASON_RECOVERY, "%s is usable again", folder);
    if (!old || old->cause == CAUSE_UNLISTED)
        return conclude(REASON_INJECTION, "%s%s is new", folder, after->name);
    if (old->cause != CAUSE_NONE)
        return conclude(REASON_RECOVERY, "%s%s was rejected before: %s", folder, after->name,
                        old->message);
    return conclude(REASON_MODIFICATION, "%s%s was replaced", folder, after->name);
}

static struct diagnosis diagnose_new_point(struct run_comparison *comparison,
                                           const struct recorded_point *point)
{
    for (struct recorded_point *parent; (parent = recorded_parent(&comparison->after, point));
         point = parent) {
        struct recorded_point *earlier = recorded_find_point(&comparison->before, &parent->key);
        const struct recorded_object *certificate =
            earlier ? certificate_of(&comparison->after, point, parent) : NULL;

        if (certificate)
            return diagnose_new_object(comparison, earlier, certificate);
    }
    return conclude(REASON_TRUST_ANCHOR, "trust anchor %s is new, or valid again", point->anchor);
}

struct diagnosis diagnose_gain(struct run_comparison *comparison, struct recorded_point *point,
                               const struct recorded_object *roa, const struct vrp_entry *entry)
{
    struct recorded_point *earlier = recorded_find_point(&comparison->before, &point->key);
    struct vrp_entry predecessor;

    if (!earlier)
        return diagnose_new_point(comparison, point);
    if (run_comparison_find(comparison, &comparison->before, vrp_index_at, is_predecessor, entry,
                            &predecessor))
        return conclude_swap("replaces", &predecessor);
    return diagnose_new_object(comparison, earlier, roa);
}

#include "ctrl/history/update.h"

#include "common/array.h"
#include "validator/object/hash.h"

#include <errno.h>
#include <stdlib.h>

struct keyed_point {
    struct point_key key, parent;
    const struct point_report *point;
};

static struct point_key key_of(const struct point_report *point, const char *anchor)
{
    uint8_t parts[2 * SHA256_SIZE], digest[SHA256_SIZE];
    struct point_key key;

    sha256(bytes_of_string(anchor), digest);
    memcpy(key.anchor, digest, sizeof(key.anchor));

    /* A trust anchor is the same one at any of its TAL's URIs. */
    memcpy(parts, point->id, SHA256_SIZE);
    sha256(bytes_of_string(point->parent ? point->certificate_uri : ""), parts + SHA256_SIZE);
    sha256(bytes_of(parts, sizeof(parts)), digest);
    memcpy(key.place, digest, sizeof(key.place));
    return key;
}

/* Of two with one key, the one with more VRPs comes first, and is the one recorded. */
static int compare_points(const void *left, const void *right)
{
    const struct keyed_point *a = left, *b = right;
    int order = memcmp(&a->key, &b->key, sizeof(a->key));

    if (order == 0)
        order = COMPARE(b->point->counts.vrps, a->point->counts.vrps);
    return order ? order : COMPARE(a->point->index, b->point->index);
}

static struct keyed_point *sort_points(const struct validation *validation)
{
    struct keyed_point *points = calloc(validation->point_count + 1, sizeof(*points));

    if (!points)
        return NULL;
    for (size_t i = 0; i < validation->point_count; i++) {
        const struct point_report *point = validation->points[i];

        points[i].point = point;
        points[i].key = key_of(point, validation->anchors[point->anchor].name);
        points[i].parent = points[point->parent ? point->parent->index : i].key;
    }
    qsort(points, validation->point_count, sizeof(*points), compare_points);
    return points;
}

static bool add_edits(struct run_update *update, const struct point_key *key, struct bytes objects,
                      bool added)
{
    struct cursor in = cursor_over(objects);
    struct recorded_object object;

    for (uint32_t place = 0; point_decode_object(&in, &object); place++) {
        for (struct cursor vrps = cursor_over(object.vrps); vrps.left > 0;) {
            if (!ARRAY_RESERVE(update->edits, update->edit_capacity, update->edit_count + 1))
                return false;

            struct index_edit *edit = &update->edits[update->edit_count++];

            *edit = (struct index_edit){.entry.point = *key, .added = added, .object = place};
            cursor_copy(&vrps, edit->entry.vrp, VRP_CODE_SIZE);
        }
    }
    return true;
}

static bool add_at_risk(struct run_update *update, const struct point_key *key)
{
    if (!ARRAY_RESERVE(update->at_risk, update->at_risk_capacity, update->at_risk_count + 1))
        return false;
    update->at_risk[update->at_risk_count++] = *key;
    return true;
}

static bool compare_records(struct run_update *update, const struct point_key *key,
                            struct bytes old_record, struct bytes new_record)
{
    struct recorded_point old = point_decode(old_record), new = point_decode(new_record);

    if (new.state == POINT_LAST_GOOD &&new.cause != CAUSE_LIMIT &&
        (old.state != new.state || old.cause != new.cause) && !add_at_risk(update, key))
        return false;
    return bytes_equal(old.encoded_objects, new.encoded_objects) ||
           (add_edits(update, key, old.encoded_objects, false) &&
            add_edits(update, key, new.encoded_objects, true));
}

static int compare_to_repository(const void *uri, const void *repository)
{
    return strcmp(uri, ((const struct repository_report *)repository)->status.uri);
}

/* A stale manifest is most often that of a repository which is down, and the operator must know. */
static struct point_report with_fetch_problem(const struct validation *validation,
                                              struct point_report point, struct error *message)
{
    const struct repository_report *repository =
        point.cause == CAUSE_NONE
            ? NULL
            : bsearch(point.repository, validation->repositories, validation->repository_count,
                      sizeof(*repository), compare_to_repository);

    if (!repository || !repository->status.problem[0])
        return point;
    if (repository->status.failures)
        error_set(message, "%s%s: %s", point.message,
                  point.cause == CAUSE_FETCH_FAILED ? "" : "; its repository could not be fetched",
                  repository->status.problem);
    else
        error_set(message, "%s; its repository %s", point.message, repository->status.problem);
    point.message = message->text;
    return point;
}

/* The head holds a digest of the objects, so an unchanged point costs no more than its head. */
static void update_point(struct history_txn *after, const struct keyed_point *entry,
                         const struct validation *validation, struct bytes old,
                         struct buffer *record, struct run_update *update)
{
    struct cursor old_start = cursor_over(old);
    struct error message;
    struct point_report point = with_fetch_problem(validation, *entry->point, &message);
    struct recorded_point before = point_decode(old);

    /* A CA that waits to return keeps the cause of its failure, so that it counts as a recovery. */
    if (point.cause == CAUSE_PENDING && old.data && before.state == POINT_FAILED)
        return;
    if (point.culprit && !point.is_unnamed && before.cause != CAUSE_LIMIT) {
        if (ARRAY_RESERVE(update->refused, update->refused_capacity, update->refused_count + 1))
            update->refused[update->refused_count++] = entry->key;
        else
            history_fail(after, ENOMEM);
    }
    record->size = 0;
    point_encode_head(&point, validation->anchors[point.anchor].name, &entry->parent, record);
    if (!record->failed && bytes_equal(cursor_take(&old_start, record->size), buffer_bytes(record)))
        return;
    point_encode_objects(&point, record);
    if (record->failed || !compare_records(update, &entry->key, old, buffer_bytes(record)))
        history_fail(after, ENOMEM);
    history_put(after, HISTORY_POINTS, bytes_of(&entry->key, sizeof(entry->key)),
                buffer_bytes(record));
}

static struct point_key key_at(const struct history_scan *scan)
{
    struct cursor in = cursor_over(scan->key);
    struct point_key key;

    cursor_copy(&in, &key, sizeof(key));
    return key;
}

static void remove_point(struct history_txn *after, const struct history_scan *old,
                         struct run_update *update)
{
    struct point_key key = key_at(old);

    if (!compare_records(update, &key, old->value, bytes_of(NULL, 0)))
        history_fail(after, ENOMEM);
    history_delete(after, HISTORY_POINTS, old->key);
}

/* Merges the run's points with the recorded ones; both are in order of key. */
static void update_points(struct history_txn *before, struct history_txn *after,
                          const struct validation *validation, const struct keyed_point *points,
                          struct run_update *update)
{
    const struct keyed_point *next = points, *end = points + validation->point_count;
    struct history_scan old = scan_open(before, HISTORY_POINTS);
    struct buffer record = {0};

    for (bool has_old = scan_next(&old); has_old || next < end;) {
        struct point_key old_key = key_at(&old);
        int order = !has_old ? 1 : next == end ? -1 : memcmp(&old_key, &next->key, sizeof(old_key));

        if (order < 0) {
            remove_point(after, &old, update);
        } else {
            update_point(after, next, validation, order == 0 ? old.value : bytes_of(NULL, 0),
                         &record, update);
            while (++next < end && same_point(&next->key, &next[-1].key))
                continue;
        }
        if (order <= 0)
            has_old = scan_next(&old);
    }
    scan_close(&old);
    buffer_free(&record);
}

static int compare_entries(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct vrp_entry));
}

/* Keeps one edit for each entry that only one of the two runs has, in the order of the index. */
static void cancel_edits(struct run_update *update)
{
    struct index_edit *edits = update->edits;
    size_t kept = 0;

    if (update->edit_count > 1)
        qsort(edits, update->edit_count, sizeof(*edits), compare_entries);
    for (size_t first = 0, end; first < update->edit_count; first = end) {
        bool one_sided = true;

        for (end = first + 1;
             end < update->edit_count && compare_entries(&edits[first], &edits[end]) == 0; end++)
            one_sided &= edits[end].added == edits[first].added;
        if (one_sided)
            edits[kept++] = edits[first];
    }
    update->edit_count = kept;
}

static void update_index(struct history_txn *after, struct run_update *update)
{
    cancel_edits(update);
    for (size_t i = 0; i < update->edit_count; i++) {
        struct bytes key = bytes_of(&update->edits[i].entry, sizeof(struct vrp_entry));

        if (update->edits[i].added)
            history_put(after, HISTORY_VRPS, key, bytes_of("", 0));
        else
            history_delete(after, HISTORY_VRPS, key);
    }
}

void update_recorded_run(struct history_txn *before, struct history_txn *after,
                         const struct validation *validation, struct run_update *update)
{
    struct keyed_point *points = sort_points(validation);

    if (!points) {
        history_fail(after, ENOMEM);
        return;
    }
    after->appending = history_stat(before, HISTORY_POINTS).ms_entries == 0;
    update_points(before, after, validation, points, update);
    free(points);
    update_index(after, update);
    after->appending = false;
}

/* A trust anchor's record is always aged, which notes that its outage has been recorded. */
static void age_point(struct history_txn *after, const struct history_scan *old, int64_t now,
                      struct buffer *record, struct run_update *update)
{
    struct point_key key = key_at(old);
    struct recorded_point point = point_decode(old->value);
    bool begins_outage = point.depth == 0 && !point.is_aged;

    record->size = 0;
    if (!point_encode_aged(old->value, now, record) && !begins_outage)
        return;
    if (record->failed || !compare_records(update, &key, old->value, buffer_bytes(record)) ||
        (begins_outage && point.expires > now && !add_at_risk(update, &key)))
        history_fail(after, ENOMEM);
    history_put(after, HISTORY_POINTS, old->key, buffer_bytes(record));
}

void expire_recorded_run(struct history_txn *before, struct history_txn *after, int64_t now,
                         struct run_update *update)
{
    struct history_scan old = scan_open(before, HISTORY_POINTS);
    struct buffer record = {0};

    update->is_outage = true;
    while (scan_next(&old))
        age_point(after, &old, now, &record, update);
    scan_close(&old);
    buffer_free(&record);
    update_index(after, update);
}

void update_free(struct run_update *update)
{
    free(update->edits);
    free(update->at_risk);
    free(update->refused);
}

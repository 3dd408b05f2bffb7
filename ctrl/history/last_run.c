#include "ctrl/history/last_run.h"

#include "common/array.h"
#include "common/clock.h"

#include <errno.h>
#include <stdlib.h>

/* In place of a run's digest, so that the next run compares the point's objects. */
#define AGED_DIGEST UINT64_C(0)

static uint16_t depth_of(const struct point_report *point)
{
    uint16_t depth = 0;

    while ((point = point->parent))
        depth++;
    return depth;
}

void point_encode_head(const struct point_report *point, const char *anchor,
                       const struct point_key *parent, struct buffer *out)
{
    buffer_be64(out, point->digest);
    buffer_append(out, parent, sizeof(*parent));
    buffer_be16(out, depth_of(point));
    encode_string(out, anchor);
    encode_string(out, point->certificate_uri);
    encode_string(out, point->folder_uri);
    encode_string(out, point->contact);
    buffer_u8(out, (uint8_t)point->state);
    buffer_u8(out, (uint8_t)point->cause);
    encode_string(out, point->fault_uri);
    encode_string(out, point->message);
    buffer_be64(out, (uint64_t)point->not_after);
    buffer_be64(out, (uint64_t)point->expires);
    buffer_append(out, point->crl_hash, SHA256_SIZE);
}

struct recorded_point point_decode(struct bytes record)
{
    struct cursor in = cursor_over(record);
    struct recorded_point point = {0};

    point.is_aged = cursor_be64(&in) == AGED_DIGEST;
    cursor_copy(&in, &point.parent, sizeof(point.parent));
    point.depth = cursor_be16(&in);
    point.anchor = decode_string(&in);
    point.certificate_uri = decode_string(&in);
    point.folder_uri = decode_string(&in);
    point.contact = decode_string(&in);
    point.state = cursor_u8(&in);
    point.cause = cursor_u8(&in);
    point.fault_uri = decode_string(&in);
    point.message = decode_string(&in);
    point.not_after = (int64_t)cursor_be64(&in);
    point.expires = (int64_t)cursor_be64(&in);
    cursor_copy(&in, point.crl_hash, SHA256_SIZE);
    point.encoded_objects = cursor_rest(&in);
    return point;
}

static void encode_object(const struct object_report *object, struct buffer *out)
{
    struct cursor cached = cursor_over(object->cached);
    struct vrp vrp;

    encode_string(out, object->name);
    buffer_u8(out, (uint8_t)object->cause);
    encode_string(out, object->message);
    buffer_append(out, object->hash, sizeof(uint64_t));
    buffer_u8(out, (uint8_t)object->serial.size);
    buffer_append(out, object->serial.data, object->serial.size);
    buffer_be64(out, (uint64_t)object->not_after);
    buffer_be32(out, 0);

    size_t start = out->size;

    while (object->type == OBJECT_ROA && object->cause == CAUSE_NONE &&
           object_next_vrp(&cached, &vrp))
        encode_vrp(out, &vrp);
    if (!out->failed)
        store_be32(out->data + start - sizeof(uint32_t), (uint32_t)(out->size - start));
}

void point_encode_objects(const struct point_report *point, struct buffer *out)
{
    struct cursor objects = cursor_over(point->objects);
    struct object_report object;

    while (point_next_object(&objects, &object))
        if (object.type == OBJECT_ROA || object.type == OBJECT_CERTIFICATE)
            encode_object(&object, out);
}

bool point_decode_object(struct cursor *objects, struct recorded_object *object)
{
    object->name = decode_string(objects);
    object->cause = cursor_u8(objects);
    object->message = decode_string(objects);
    object->fingerprint = cursor_be64(objects);
    object->serial = cursor_take(objects, cursor_u8(objects));
    object->not_after = (int64_t)cursor_be64(objects);
    object->vrps = cursor_take(objects, cursor_be32(objects));
    return !objects->overrun;
}

static int64_t expiry_of(const struct recorded_point *point, const struct recorded_object *object)
{
    return object->vrps.size ? time_earlier(point->expires, object->not_after) : TIME_NEVER;
}

static void encode_expired(const struct recorded_object *object, struct buffer *out)
{
    uint8_t hash[sizeof(object->fingerprint)];

    store_be64(hash, object->fingerprint);
    encode_object(
        &(struct object_report){
            .name = object->name,
            .hash = hash,
            .cause = CAUSE_EXPIRED,
            .message = "it expired while no trust anchor was valid",
            .serial = object->serial,
            .not_after = object->not_after,
        },
        out);
}

bool point_encode_aged(struct bytes record, int64_t now, struct buffer *out)
{
    struct recorded_point point = point_decode(record);
    struct cursor in = cursor_over(record);
    struct recorded_object object;
    bool has_expired = false;

    cursor_be64(&in);
    buffer_be64(out, AGED_DIGEST);

    struct bytes head = cursor_take(&in, in.left - point.encoded_objects.size);

    buffer_append(out, head.data, head.size);
    for (struct bytes rest = cursor_rest(&in); point_decode_object(&in, &object);
         rest = cursor_rest(&in)) {
        if (expiry_of(&point, &object) > now) {
            buffer_append(out, rest.data, rest.size - in.left);
        } else {
            encode_expired(&object, out);
            has_expired = true;
        }
    }
    return has_expired;
}

int64_t recorded_next_expiry(struct history_txn *txn, int64_t now)
{
    struct history_scan scan = scan_open(txn, HISTORY_POINTS);
    struct recorded_object object;
    int64_t next = TIME_NEVER;

    while (scan_next(&scan)) {
        struct recorded_point point = point_decode(scan.value);

        for (struct cursor in = cursor_over(point.encoded_objects);
             point_decode_object(&in, &object);)
            if (expiry_of(&point, &object) > now)
                next = time_earlier(next, expiry_of(&point, &object));
    }
    scan_close(&scan);
    return next;
}

static void free_point(void *value)
{
    struct recorded_point *point = value;

    map_free(&point->objects_by_name, NULL);
    free(point->objects);
    free(point);
}

void recorded_run_free(struct recorded_run *recorded)
{
    map_free(&recorded->points, free_point);
}

struct recorded_point *recorded_find_point(struct recorded_run *recorded,
                                           const struct point_key *key)
{
    struct recorded_point *point = map_get(&recorded->points, bytes_of(key, sizeof(*key)));

    if (point)
        return point;

    struct bytes record = history_get(recorded->txn, HISTORY_POINTS, bytes_of(key, sizeof(*key)));

    if (!record.data)
        return NULL;
    if ((point = malloc(sizeof(*point)))) {
        *point = point_decode(record);
        point->key = *key;
        if (map_put(&recorded->points, bytes_of(&point->key, sizeof(*key)), point))
            return point;
    }
    free(point);
    history_fail(recorded->txn, ENOMEM);
    return NULL;
}

/* A parent is nearer to the trust anchor, so that no walk upwards can loop. */
struct recorded_point *recorded_parent(struct recorded_run *recorded,
                                       const struct recorded_point *point)
{
    struct recorded_point *parent = recorded_find_point(recorded, &point->parent);

    return parent && parent->depth < point->depth ? parent : NULL;
}

void recorded_load_objects(struct recorded_run *recorded, struct recorded_point *point)
{
    struct cursor in = cursor_over(point->encoded_objects);
    struct recorded_object object;
    size_t capacity = 0;

    if (point->objects)
        return;
    point->object_count = 0;
    while (point_decode_object(&in, &object)) {
        if (!ARRAY_RESERVE(point->objects, capacity, point->object_count + 1)) {
            history_fail(recorded->txn, ENOMEM);
            return;
        }
        point->objects[point->object_count++] = object;
    }
    for (size_t i = 0; i < point->object_count; i++)
        if (!map_put(&point->objects_by_name, bytes_of_string(point->objects[i].name),
                     &point->objects[i]))
            history_fail(recorded->txn, ENOMEM);
}

const struct recorded_object *recorded_find_object(struct recorded_run *recorded,
                                                   struct recorded_point *point, const char *name)
{
    recorded_load_objects(recorded, point);
    return map_get(&point->objects_by_name, bytes_of_string(name));
}

bool recorded_object_has_vrp(const struct recorded_object *object, const struct vrp *vrp)
{
    struct cursor in = cursor_over(object->vrps);
    uint8_t code[VRP_CODE_SIZE];

    vrp_code(vrp, code);
    while (in.left > 0)
        if (bytes_equal(cursor_take(&in, sizeof(code)), bytes_of(code, sizeof(code))))
            return true;
    return false;
}

struct vrp vrp_entry_decode(const struct vrp_entry *entry)
{
    struct cursor in = cursor_over(bytes_of(entry->vrp, sizeof(entry->vrp)));

    return decode_vrp(&in);
}

bool vrp_index_has(struct history_txn *txn, const struct vrp_entry *entry,
                   enum vrp_entry_match match)
{
    struct history_scan scan = scan_open(txn, HISTORY_VRPS);
    bool exists = scan_from(&scan, bytes_of(entry, match)) && scan.key.size >= match &&
                  memcmp(scan.key.data, entry, match) == 0;

    scan_close(&scan);
    return exists;
}

static struct vrp_entry entry_at(const struct history_scan *scan)
{
    struct cursor in = cursor_over(scan->key);
    struct vrp_entry entry;

    cursor_copy(&in, &entry, sizeof(entry));
    return entry;
}

static bool visit_from(struct history_txn *txn, const struct prefix *prefix, unsigned longest,
                       vrp_entry_visitor *visit, void *context)
{
    struct history_scan scan = scan_open(txn, HISTORY_VRPS);
    bool going = true;

    for (bool more = scan_from(&scan, bytes_of(prefix, sizeof(*prefix))); more && going;
         more = scan_next(&scan)) {
        struct vrp_entry entry = entry_at(&scan);
        struct vrp vrp = vrp_entry_decode(&entry);

        if (vrp.prefix.length > longest || !prefix_covers(prefix, &vrp.prefix))
            break;
        going = visit(context, &entry, &vrp);
    }
    scan_close(&scan);
    return going;
}

bool vrp_index_at(struct history_txn *txn, const struct prefix *prefix, vrp_entry_visitor *visit,
                  void *context)
{
    return visit_from(txn, prefix, prefix->length, visit, context);
}

bool vrp_index_within(struct history_txn *txn, const struct prefix *prefix,
                      vrp_entry_visitor *visit, void *context)
{
    return visit_from(txn, prefix, family_bits(prefix->family), visit, context);
}

/*
 * Whatever covers a prefix sorts before it, and also covers the entry just before it. So this
 * shortens the prefix until it covers that entry. False when nothing is left to try.
 */
static bool shorten(struct history_txn *txn, struct prefix *prefix)
{
    struct history_scan scan = scan_open(txn, HISTORY_VRPS);
    bool exists = scan_before(&scan, bytes_of(prefix, sizeof(*prefix)));
    struct vrp_entry entry = exists ? entry_at(&scan) : (struct vrp_entry){0};
    struct prefix before = vrp_entry_decode(&entry).prefix;

    scan_close(&scan);
    while (exists && prefix->length > 0) {
        *prefix = prefix_make(prefix->family, prefix->address, prefix->length - 1u);
        if (prefix_covers(prefix, &before))
            return true;
    }
    return false;
}

bool vrp_index_covering(struct history_txn *txn, const struct prefix *prefix,
                        vrp_entry_visitor *visit, void *context)
{
    struct prefix candidate = *prefix;

    do {
        if (!vrp_index_at(txn, &candidate, visit, context))
            return false;
    } while (shorten(txn, &candidate));
    return true;
}

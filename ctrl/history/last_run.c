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

struct tree_point point_decode(struct bytes record)
{
    struct cursor in = cursor_over(record);
    struct tree_point point = {0};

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
    struct cursor yield = cursor_over(object->yield);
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
           object_next_vrp(&yield, &vrp))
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

bool point_decode_object(struct cursor *objects, struct tree_object *object)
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

static int64_t expiry_of(const struct tree_point *point, const struct tree_object *object)
{
    return object->vrps.size ? time_earlier(point->expires, object->not_after) : TIME_NEVER;
}

static void encode_expired(const struct tree_object *object, struct buffer *out)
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
    struct tree_point point = point_decode(record);
    struct cursor in = cursor_over(record);
    struct tree_object object;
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

int64_t tree_next_expiry(struct view *view, int64_t now)
{
    struct scan scan = scan_open(view, HISTORY_POINTS);
    struct tree_object object;
    int64_t next = TIME_NEVER;

    while (scan_next(&scan)) {
        struct tree_point point = point_decode(scan.value);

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
    struct tree_point *point = value;

    map_free(&point->objects_by_name, NULL);
    free(point->objects);
    free(point);
}

void tree_forget(struct tree *tree)
{
    map_free(&tree->points, free_point);
}

struct tree_point *tree_point(struct tree *tree, const struct point_key *key)
{
    struct tree_point *point = map_get(&tree->points, bytes_of(key, sizeof(*key)));

    if (point)
        return point;

    struct bytes record = view_get(tree->view, HISTORY_POINTS, bytes_of(key, sizeof(*key)));

    if (!record.data)
        return NULL;
    if ((point = malloc(sizeof(*point)))) {
        *point = point_decode(record);
        point->key = *key;
        if (map_put(&tree->points, bytes_of(&point->key, sizeof(*key)), point))
            return point;
    }
    free(point);
    view_note(tree->view, ENOMEM);
    return NULL;
}

/* A parent is nearer to the trust anchor, so that no walk upwards can loop. */
struct tree_point *tree_parent(struct tree *tree, const struct tree_point *point)
{
    struct tree_point *parent = tree_point(tree, &point->parent);

    return parent && parent->depth < point->depth ? parent : NULL;
}

void tree_load_objects(struct tree *tree, struct tree_point *point)
{
    struct cursor in = cursor_over(point->encoded_objects);
    struct tree_object object;
    size_t capacity = 0;

    if (point->objects)
        return;
    point->object_count = 0;
    while (point_decode_object(&in, &object)) {
        if (!ARRAY_RESERVE(point->objects, capacity, point->object_count + 1)) {
            view_note(tree->view, ENOMEM);
            return;
        }
        point->objects[point->object_count++] = object;
    }
    for (size_t i = 0; i < point->object_count; i++)
        if (!map_put(&point->objects_by_name, bytes_of_string(point->objects[i].name),
                     &point->objects[i]))
            view_note(tree->view, ENOMEM);
}

const struct tree_object *tree_object_named(struct tree *tree, struct tree_point *point,
                                            const char *name)
{
    tree_load_objects(tree, point);
    return map_get(&point->objects_by_name, bytes_of_string(name));
}

bool tree_object_has_vrp(const struct tree_object *object, const struct vrp *vrp)
{
    struct cursor in = cursor_over(object->vrps);
    uint8_t code[VRP_CODE_SIZE];

    vrp_code(vrp, code);
    while (in.left > 0)
        if (bytes_equal(cursor_take(&in, sizeof(code)), bytes_of(code, sizeof(code))))
            return true;
    return false;
}

struct vrp claim_vrp(const struct claim *claim)
{
    struct cursor in = cursor_over(bytes_of(claim->vrp, sizeof(claim->vrp)));

    return decode_vrp(&in);
}

bool claim_exists(struct view *view, const struct claim *claim, enum likeness likeness)
{
    struct scan scan = scan_open(view, HISTORY_VRPS);
    bool exists = scan_from(&scan, bytes_of(claim, likeness)) && scan.key.size >= likeness &&
                  memcmp(scan.key.data, claim, likeness) == 0;

    scan_close(&scan);
    return exists;
}

static struct claim claim_of(const struct scan *scan)
{
    struct cursor in = cursor_over(scan->key);
    struct claim claim;

    cursor_copy(&in, &claim, sizeof(claim));
    return claim;
}

static bool visit_from(struct view *view, const struct prefix *prefix, unsigned longest,
                       claim_visitor *visit, void *context)
{
    struct scan scan = scan_open(view, HISTORY_VRPS);
    bool going = true;

    for (bool more = scan_from(&scan, bytes_of(prefix, sizeof(*prefix))); more && going;
         more = scan_next(&scan)) {
        struct claim claim = claim_of(&scan);
        struct vrp vrp = claim_vrp(&claim);

        if (vrp.prefix.length > longest || !prefix_covers(prefix, &vrp.prefix))
            break;
        going = visit(context, &claim, &vrp);
    }
    scan_close(&scan);
    return going;
}

bool claims_at(struct view *view, const struct prefix *prefix, claim_visitor *visit, void *context)
{
    return visit_from(view, prefix, prefix->length, visit, context);
}

bool claims_within(struct view *view, const struct prefix *prefix, claim_visitor *visit,
                   void *context)
{
    return visit_from(view, prefix, family_bits(prefix->family), visit, context);
}

/*
 * Whatever covers a prefix sorts before it, and also covers the claim just before it. So this
 * shortens the prefix until it covers that claim. False when nothing is left to try.
 */
static bool shorten(struct view *view, struct prefix *prefix)
{
    struct scan scan = scan_open(view, HISTORY_VRPS);
    bool exists = scan_before(&scan, bytes_of(prefix, sizeof(*prefix)));
    struct claim claim = exists ? claim_of(&scan) : (struct claim){0};
    struct prefix before = claim_vrp(&claim).prefix;

    scan_close(&scan);
    while (exists && prefix->length > 0) {
        *prefix = prefix_make(prefix->family, prefix->address, prefix->length - 1u);
        if (prefix_covers(prefix, &before))
            return true;
    }
    return false;
}

bool claims_covering(struct view *view, const struct prefix *prefix, claim_visitor *visit,
                     void *context)
{
    struct prefix candidate = *prefix;

    do {
        if (!claims_at(view, &candidate, visit, context))
            return false;
    } while (shorten(view, &candidate));
    return true;
}

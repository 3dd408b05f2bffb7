/* A route's AS path: AS_PATH, merged with AS4_PATH (RFC 6793 4.2.3), or BGPsec's (RFC 8205 4.4). */
#pragma once

#include "ebpf/bpf/attribute.h"

/* RFC 8205 3.1. */
enum {
    SECURE_SEGMENT_SIZE = 6,
    SECURE_FLAG_CONFEDERATION = 0x80,
};

/* What one attribute says. */
struct path_digest {
    uint32_t length; /* as route selection counts it (RFC 4271 9.1.2.2, RFC 5065 5.3) */
    uint32_t last_as;
    uint8_t last_segment; /* its type, or 0 for an empty path */
    bool has_as_zero;
    bool malformed;
};

struct as_path_walk {
    struct path_digest summary;
    uint32_t hop_count;
    uint32_t hops[HOOK_PATH_MAX]; /* a longer path's last is in the last place */
    bool uses_as4_path;
    bool as4_path_changes_origin;
    bool has_two_widths;

    /* The walk. */
    struct message_span rest;
    uint32_t numbers_end;
    uint8_t attribute_type;
    bool four_octet_as;
};

INLINE void path_add(struct as_path_walk *path, uint32_t asn)
{
    path->summary.last_as = asn;
    path->summary.has_as_zero |= asn == 0;
    path->hops[within(min_u32(path->hop_count++, HOOK_PATH_MAX - 1), HOOK_PATH_MAX)] = asn;
}

INLINE void path_take_secure_segment(struct as_path_walk *path, const uint8_t *segment)
{
    path->rest.start += SECURE_SEGMENT_SIZE;
    if (segment[0] == 0) /* how often the number is repeated */
        return;
    path->summary.last_segment =
        segment[1] & SECURE_FLAG_CONFEDERATION ? AS_CONFED_SEQUENCE : AS_SEQUENCE;
    path_add(path, load_be32(segment + 2));
}

INLINE void path_take_segment_header(struct as_path_walk *path, const uint8_t *header)
{
    uint32_t type = header[0], count = header[1];

    path->rest.start += 2;
    path->numbers_end = path->rest.start + count * (path->four_octet_as ? 4 : 2);
    if (path->numbers_end > path->rest.end || count == 0 || type < AS_SET || type > AS_CONFED_SET) {
        path->summary = (struct path_digest){.malformed = true};
        path->rest.start = path->rest.end;
    } else if (path->attribute_type == ATTR_AS4_PATH && type >= AS_CONFED_SEQUENCE) {
        path->rest.start = path->numbers_end; /* discarded (RFC 6793 6) */
    } else {
        path->summary.length += type == AS_SEQUENCE ? count : type == AS_SET;
        path->summary.last_segment = type;
    }
}

struct path_loop {
    const struct message_buffer *message;
    struct as_path_walk *path;
};

INLINE long path_step(void *state)
{
    const struct path_loop *loop = state;
    struct as_path_walk *path = loop->path;
    const uint8_t *bytes = message_at(loop->message, path->rest.start);

    if (path->attribute_type == ATTR_BGPSEC_PATH) {
        path_take_secure_segment(path, bytes);
    } else if (path->rest.start >= path->numbers_end) {
        path_take_segment_header(path, bytes);
    } else {
        path_add(path, path->four_octet_as ? load_be32(bytes) : load_be16(bytes));
        path->rest.start += path->four_octet_as ? 4 : 2;
    }
    return path->rest.start < path->rest.end ? LOOP_NEXT : LOOP_DONE;
}

static long path_steps(uint32_t turn, struct path_loop *loop)
{
    return several_steps(path_step, loop);
}

/* Summarises the segments in `path->rest`, and appends their numbers to the hops. */
GLOBAL int path_summarise(const struct message_buffer *message, struct as_path_walk *path,
                          uint32_t type, bool four_octet_as)
{
    if (!message || !path)
        return 0;
    path->summary = (struct path_digest){0};
    path->numbers_end = 0;
    path->attribute_type = type;
    path->four_octet_as = four_octet_as;
    if (path->rest.start < path->rest.end)
        bpf_loop(LOOP_MAX, path_steps, &(struct path_loop){message, path}, 0);
    return 0;
}

/* Whether an AGGREGATOR is there, and is anything but a sound one with AS_TRANS. */
INLINE bool has_two_octet_aggregator(const struct message_buffer *message,
                                     const struct attribute_index *attributes)
{
    uint32_t asn = load_be16(message_at(message, attributes->values[ATTR_AGGREGATOR].start));

    return attributes->seen >> ATTR_AGGREGATOR & 1 &&
           !(has_attribute(attributes, ATTR_AGGREGATOR) && asn == AS_TRANS);
}

/*
 * An old speaker that aggregated the route left AS4_PATH as it was, and so out of date. Routers
 * differ on aggregators that are malformed or have AS 0, so those count as such a speaker's too.
 */
INLINE bool aggregated_by_old_speaker(const struct message_buffer *message,
                                      const struct attribute_index *attributes)
{
    return attributes->seen >> ATTR_AS4_AGGREGATOR & 1 &&
           has_two_octet_aggregator(message, attributes);
}

/* Lets AS4_PATH replace the end of the AS_PATH that was just summarised, if it is fit to. */
INLINE void path_merge(const struct message_buffer *message,
                       const struct attribute_index *attributes, struct as_path_walk *path)
{
    struct path_digest head = path->summary;
    uint32_t head_count = path->hop_count;

    path->rest = attributes->values[ATTR_AS4_PATH];
    path_summarise(message, path, ATTR_AS4_PATH, true);

    uint32_t tail_count = path->hop_count - head_count;

    path->uses_as4_path = path->summary.length > 0 && path->summary.length <= head.length &&
                          !path->summary.has_as_zero;
    path->as4_path_changes_origin =
        path->uses_as4_path & ((path->summary.last_as != head.last_as) |
                               (path->summary.last_segment != head.last_segment));
    if (!path->uses_as4_path || head.has_as_zero) {
        path->summary = head;
        path->hop_count = head_count;
        return;
    }
    /* Once more, now that it is known where its hops belong. */
    path->hop_count = head_count - min_u32(head_count, tail_count);
    path->rest = attributes->values[ATTR_AS4_PATH];
    path_summarise(message, path, ATTR_AS4_PATH, true);
}

INLINE bool path_read_secure(const struct message_buffer *message,
                             const struct attribute_index *attributes, struct as_path_walk *path)
{
    struct message_span value = attributes->values[ATTR_BGPSEC_PATH];
    uint32_t size = load_be16(message_at(message, value.start));

    if (!has_attribute(attributes, ATTR_BGPSEC_PATH) || size % SECURE_SEGMENT_SIZE != 2 ||
        size == 2 || size > span_size(value))
        return false;
    path->rest = (struct message_span){value.start + 2, value.start + size};
    path_summarise(message, path, ATTR_BGPSEC_PATH, true);
    return true;
}

/* As bgp_path_has_two_widths(), for a two-octet session. Call it before path_read(). */
INLINE bool path_has_two_widths(const struct message_buffer *message,
                                const struct attribute_index *attributes, struct as_path_walk *path)
{
    path->rest = attributes->values[ATTR_AS_PATH];
    if (!has_attribute(attributes, ATTR_AS_PATH) || !span_size(path->rest) ||
        *message_at(message, path->rest.start) != AS_SEQUENCE)
        return false;
    path_summarise(message, path, ATTR_AS_PATH, true);
    return !path->summary.malformed;
}

/* False if the path is missing or malformed. */
INLINE bool path_read(const struct message_buffer *message,
                      const struct attribute_index *attributes, bool four_octet_as,
                      struct as_path_walk *path)
{
    path->hop_count = 0;
    path->uses_as4_path = path->as4_path_changes_origin = false;
    if (!has_attribute(attributes, ATTR_AS_PATH))
        return path_read_secure(message, attributes, path);
    path->rest = attributes->values[ATTR_AS_PATH];
    path_summarise(message, path, ATTR_AS_PATH, four_octet_as);
    if (!four_octet_as && has_attribute(attributes, ATTR_AS4_PATH) &&
        !aggregated_by_old_speaker(message, attributes))
        path_merge(message, attributes, path);
    return !path->summary.malformed;
}

/* RFC 6811 2. 0 is "none": after a final AS_SET, and for any path with AS 0 (RFC 7607). */
INLINE uint32_t path_origin(const struct as_path_walk *path, uint32_t local_as)
{
    if (path->summary.has_as_zero || path->summary.last_segment == AS_SET)
        return 0;
    return path->summary.last_segment == AS_SEQUENCE ? path->summary.last_as : local_as;
}

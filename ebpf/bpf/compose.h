/* Writes UPDATEs that are made of parts of a parsed one. What is not changed keeps its bytes. */
#pragma once

#include "ebpf/bpf/route_states.h"

enum {
    WITHDRAWALS_MAX = BGP_MESSAGE_MAX - BGP_UPDATE_MIN - ATTRIBUTE_HEADER_MAX - AFI_SAFI_SIZE,
};

INLINE uint32_t community_size(uint32_t type)
{
    return type == ATTR_LARGE_COMMUNITIES ? BGP_LARGE_COMMUNITY_SIZE : BGP_EXTENDED_COMMUNITY_SIZE;
}

/* Whether a community in an attribute of this type, from `start` up to `end`, is a tag. */
GLOBAL int is_tag(const struct rewriter *rewriter, uint32_t type, uint32_t start, uint32_t end)
{
    if (!rewriter || end - start < community_size(type))
        return false;

    const uint8_t *bytes = message_at(&rewriter->update.message, start);

    if (type == ATTR_EXTENDED_COMMUNITIES)
        return bytes[0] == BGP_VALIDATION_STATE_TYPE && bytes[1] == BGP_VALIDATION_STATE_SUBTYPE;
#pragma unroll
    for (int i = 0; i < 2 * TAGGER_STATES; i++) {
        const uint8_t *tag = rewriter->tags.large[i];

        if (i < rewriter->tags.large_count && load_word(bytes) == load_word(tag) &&
            load_word(bytes + 4) == load_word(tag + 4))
            return true;
    }
    return false;
}

GLOBAL int output_tag(struct rewriter *rewriter)
{
    if (!rewriter)
        return 0;

    uint64_t state = within(rewriter->subset.state, TAGGER_STATES + 1);
    uint8_t *tag = output_extend(&rewriter->output, community_size(rewriter->tags.type));

    if (rewriter->tags.type == ATTR_LARGE_COMMUNITIES) {
        __builtin_memcpy(tag, rewriter->tags.large[state], BGP_LARGE_COMMUNITY_SIZE);
    } else {
        store_word(tag, 0);
        tag[0] = BGP_VALIDATION_STATE_TYPE;
        tag[1] = BGP_VALIDATION_STATE_SUBTYPE;
        tag[BGP_EXTENDED_COMMUNITY_SIZE - 1] = state;
    }
    rewriter->tags.unwritten = false;
    return 0;
}

/* A tag that has no attribute to join gets a new one, in ascending order (RFC 4271 5). */
INLINE void output_tag_before(struct rewriter *rewriter, uint32_t next_type)
{
    if (!rewriter->tags.unwritten || next_type <= rewriter->tags.type ||
        has_attribute(&rewriter->update.attributes, rewriter->tags.type))
        return;
    output_attribute_header(&rewriter->output, ATTR_FLAG_OPTIONAL | ATTR_FLAG_TRANSITIVE,
                            rewriter->tags.type, community_size(rewriter->tags.type));
    output_tag(rewriter);
}

/* Measures or writes the next community. In a discarded attribute, the last may be cut short. */
static long keep_unless_tag(uint32_t turn, struct rewriter **state)
{
    struct rewriter *rewriter = *state;
    struct value_walk *list = &rewriter->value;
    uint32_t start = list->rest.start;
    uint32_t size = min_u32(community_size(list->type), span_size(list->rest));

    list->rest.start += size;
    if (is_tag(rewriter, list->type, start, start + size))
        rewriter->tags.removed = true;
    else if (list->writing)
        output_span(rewriter, start, start + size);
    else
        list->kept += size;
    return span_size(list->rest) ? LOOP_NEXT : LOOP_DONE;
}

/* Copies an attribute without its tags. The first one of its type gains ours. */
INLINE void output_communities(struct rewriter *rewriter, const struct attribute_view *attribute)
{
    struct value_walk *list = &rewriter->value;
    bool gains_tag = rewriter->tags.unwritten & (attribute->type == rewriter->tags.type);

    *list = (struct value_walk){attribute->value, gains_tag * community_size(attribute->type),
                                attribute->type};
    bpf_loop(LOOP_MAX, keep_unless_tag, &(struct rewriter *){rewriter}, 0);
    if (list->kept == 0 && span_size(attribute->value))
        return; /* an empty one would be malformed */

    output_attribute_header(&rewriter->output, attribute->flags, attribute->type, list->kept);
    list->rest = attribute->value;
    list->writing = true;
    bpf_loop(LOOP_MAX, keep_unless_tag, &(struct rewriter *){rewriter}, 0);
    if (gains_tag)
        output_tag(rewriter);
}

INLINE void output_reach_subset(struct rewriter *rewriter, const struct attribute_view *attribute)
{
    struct message_span head = {attribute->value.start,
                                rewriter->update.lists[LIST_REACH].span.start};

    output_attribute_header(&rewriter->output, attribute->flags, attribute->type,
                            span_size(head) + rewriter->subset.size);
    output_span(rewriter, head.start, head.end);
    output_subset(rewriter);
}

INLINE bool may_hold_tags(const struct tag_writer *tags, uint32_t type)
{
    return type == ATTR_EXTENDED_COMMUNITIES ||
           (type == ATTR_LARGE_COMMUNITIES && tags->large_count);
}

/* Measures or writes the next segment of a sound AS4_PATH, unless it is a confederation's. */
static long keep_unless_confederation(uint32_t turn, struct rewriter **state)
{
    struct rewriter *rewriter = *state;
    struct value_walk *list = &rewriter->value;
    uint32_t start = list->rest.start;
    const uint8_t *header = message_at(&rewriter->update.message, start);
    uint32_t size = 2 + header[1] * sizeof(uint32_t);

    list->rest.start += size;
    if (header[0] < AS_CONFED_SEQUENCE) {
        if (list->writing)
            output_span(rewriter, start, start + size);
        else
            list->kept += size;
    }
    return list->rest.start < list->rest.end ? LOOP_NEXT : LOOP_DONE;
}

/*
 * Writes only what was merged into the path. Routers differ on an AS4_PATH that RFC 6793 has them
 * ignore in whole or in part, and some would see another origin.
 */
INLINE void output_as4_path(struct rewriter *rewriter, const struct attribute_view *attribute)
{
    const struct parsed_update *update = &rewriter->update;
    struct value_walk *list = &rewriter->value;

    if (!update->path.uses_as4_path ||
        attribute->value.start != update->attributes.values[ATTR_AS4_PATH].start)
        return;
    *list = (struct value_walk){attribute->value};
    bpf_loop(LOOP_MAX, keep_unless_confederation, &(struct rewriter *){rewriter}, 0);
    output_attribute_header(&rewriter->output, attribute->flags, attribute->type, list->kept);
    list->rest = attribute->value;
    list->writing = true;
    bpf_loop(LOOP_MAX, keep_unless_confederation, &(struct rewriter *){rewriter}, 0);
}

/* Some routers ignore AS4_PATH beside such an AGGREGATOR alone, and would see another origin. */
INLINE bool aggregator_may_hide_origin(const struct parsed_update *update)
{
    return update->path.as4_path_changes_origin &&
           has_two_octet_aggregator(&update->message, &update->attributes);
}

/* Writes what is selected of the next attribute. */
static long output_next_attribute(uint32_t turn, struct rewriter **state)
{
    struct rewriter *rewriter = *state;
    struct attribute_view attribute = attribute_at(&rewriter->update.message, rewriter->attribute);
    uint32_t end = rewriter->update.attributes.list.end;
    enum update_part part = rewriter->part;
    uint32_t type = attribute.type;

    if (attribute.start >= end)
        return LOOP_DONE;
    rewriter->attribute = attribute.value.end;
    output_tag_before(rewriter, type);
    if (type == ATTR_AGGREGATOR && rewriter->drops_aggregator)
        return LOOP_NEXT;
    if (type == ATTR_MP_REACH_NLRI && part == PART_SUBSET) {
        if (rewriter->subset.list == LIST_REACH)
            output_reach_subset(rewriter, &attribute);
    } else if (may_hold_tags(&rewriter->tags, type) && part != PART_OTHER_FAMILY) {
        output_communities(rewriter, &attribute);
    } else if (type == ATTR_AS4_PATH && part != PART_OTHER_FAMILY) {
        output_as4_path(rewriter, &attribute);
    } else if (type != ATTR_MP_UNREACH_NLRI || part == PART_ALL) {
        output_span(rewriter, attribute.start, min_u32(attribute.value.end, end));
    }
    return LOOP_NEXT;
}

/* Writes one UPDATE and returns its size. It stays in the output only if that is within `limit`. */
GLOBAL int output_update(struct rewriter *rewriter, enum update_part part, uint32_t limit)
{
    if (!rewriter)
        return 0;

    struct output_queue *output = &rewriter->output;
    const struct parsed_update *update = &rewriter->update;
    struct message_span withdrawn = update->lists[LIST_WITHDRAWN].span;

    if (part != PART_ALL)
        withdrawn.end = withdrawn.start;

    uint32_t start = output_begin_update(output, span_size(withdrawn));
    uint32_t attributes = start + BGP_UPDATE_MIN + span_size(withdrawn);

    output_span(rewriter, withdrawn.start, withdrawn.end);
    output_be16(output, 0);
    rewriter->part = part;
    rewriter->tags.unwritten = (part != PART_OTHER_FAMILY) & (rewriter->tags.type != 0);
    rewriter->drops_aggregator = part != PART_OTHER_FAMILY && aggregator_may_hide_origin(update);
    rewriter->attribute =
        rewriter->drops_aggregator ? update->attributes.list.start : update->attributes.basic_end;
    output_span(rewriter, update->attributes.list.start, rewriter->attribute);
    bpf_loop(LOOP_MAX, output_next_attribute, &(struct rewriter *){rewriter}, 0);
    output_tag_before(rewriter, UINT8_MAX + 1);
    output_set_length(output, attributes - sizeof(uint16_t), output->end - attributes);

    if (part == PART_ALL)
        output_span(rewriter, update->attributes.list.end, update->message.size);
    else if (part == PART_SUBSET && rewriter->subset.list == LIST_ANNOUNCED)
        output_subset(rewriter);
    output_end_update(output, start);

    uint32_t size = output->end - start;

    if (size > limit)
        output->end = start;
    return size;
}

/* Begins an UPDATE that holds only MP_UNREACH_NLRI, whose value comes next. */
INLINE uint32_t output_begin_unreach(struct output_queue *output, uint32_t size)
{
    uint32_t start = output_begin_update(output, 0);

    output_be16(output, attribute_header_size(0, size) + size);
    output_attribute_header(output, ATTR_FLAG_OPTIONAL, ATTR_MP_UNREACH_NLRI, size);
    return start;
}

/* Writes one UPDATE that withdraws the routes of the subset. */
GLOBAL int output_withdrawal(struct rewriter *rewriter)
{
    if (!rewriter)
        return 0;

    struct output_queue *output = &rewriter->output;
    uint32_t start;

    if (update_list(&rewriter->update, rewriter->subset.list)->family == BGP_IPV4_UNICAST) {
        start = output_begin_update(output, rewriter->subset.size);
        output_subset(rewriter);
        output_be16(output, 0);
    } else {
        start = output_begin_unreach(output, AFI_SAFI_SIZE + rewriter->subset.size);
        output_be16(output, BGP_AFI_IPV6);
        *output_extend(output, 1) = BGP_SAFI_UNICAST;
        output_subset(rewriter);
    }
    output_end_update(output, start);
    return 0;
}

/*
 * Writes the UPDATE's withdrawals and its routes of other families, as they came. An empty list is
 * left out: on its own it would be an End-of-RIB.
 */
GLOBAL int output_remainder(struct rewriter *rewriter)
{
    if (!rewriter)
        return 0;

    struct output_queue *output = &rewriter->output;
    const struct parsed_update *update = &rewriter->update;
    struct message_span withdrawn = update->lists[LIST_WITHDRAWN].span;
    struct message_span unreach = update->attributes.values[ATTR_MP_UNREACH_NLRI];

    if (span_size(withdrawn)) {
        uint32_t start = output_begin_update(output, span_size(withdrawn));

        output_span(rewriter, withdrawn.start, withdrawn.end);
        output_be16(output, 0);
        output_end_update(output, start);
    }
    if (span_size(update->lists[LIST_UNREACH].span)) {
        uint32_t start = output_begin_unreach(output, span_size(unreach));

        output_span(rewriter, unreach.start, unreach.end);
        output_end_update(output, start);
    }
    if (update->lists[LIST_REACH].family == BGP_OTHER_FAMILY &&
        span_size(update->lists[LIST_REACH].span))
        output_update(rewriter, PART_OTHER_FAMILY, update->message.size);
    return 0;
}

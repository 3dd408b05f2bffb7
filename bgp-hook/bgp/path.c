#include "bgp-hook/bgp/path.h"

#include "common/array.h"

/* RFC 8205 3.1. */
enum {
    SECURE_SEGMENT_SIZE = 6,
    SECURE_FLAG_CONFEDERATION = 0x80,
};

struct segment {
    uint8_t type;
    uint8_t count;
    struct cursor numbers;
};

struct path_survey {
    struct bgp_path path;
    size_t length; /* as route selection counts it (RFC 4271 9.1.2.2, RFC 5065 5.3) */
    bool malformed;
};

static inline struct segment next_segment(struct cursor *list, bool four_octet_as)
{
    struct segment segment = {.type = cursor_u8(list)};
    size_t width = four_octet_as ? sizeof(uint32_t) : sizeof(uint16_t);

    segment.count = cursor_u8(list);
    segment.numbers = cursor_over(cursor_take(list, segment.count * width));
    return segment;
}

static inline uint32_t next_number(struct segment *segment, bool four_octet_as)
{
    return four_octet_as ? cursor_be32(&segment->numbers) : cursor_be16(&segment->numbers);
}

static bool is_confederation(uint8_t type)
{
    return type == AS_CONFED_SEQUENCE || type == AS_CONFED_SET;
}

static size_t segment_length(const struct segment *segment)
{
    return segment->type == AS_SEQUENCE ? segment->count : segment->type == AS_SET;
}

/* RFC 6793 6: AS4_PATH's confederation segments are discarded. */
static inline struct path_survey survey_path(const struct bgp_attributes *attributes,
                                             enum bgp_attribute_type type, bool four_octet_as)
{
    struct cursor list = cursor_over(bgp_attribute_value(attributes, type));
    struct path_survey survey = {0};

    while (list.left) {
        struct segment segment = next_segment(&list, four_octet_as);

        if (list.overrun || !segment.count || segment.type < AS_SET || segment.type > AS_CONFED_SET)
            return (struct path_survey){.malformed = true};
        if (type == ATTR_AS4_PATH && is_confederation(segment.type))
            continue;
        survey.length += segment_length(&segment);
        survey.path.last_segment = segment.type;
        while (segment.numbers.left) {
            survey.path.last_as = next_number(&segment, four_octet_as);
            survey.path.has_as_zero |= survey.path.last_as == 0;
        }
    }
    return survey;
}

/*
 * An old speaker that aggregated the route left AS4_PATH as it was, and so out of date. Routers
 * differ on aggregators that are malformed or have AS 0, so those count as such a speaker's too.
 */
static bool aggregated_by_old_speaker(const struct bgp_attributes *attributes)
{
    const uint64_t both = UINT64_C(1) << ATTR_AGGREGATOR | UINT64_C(1) << ATTR_AS4_AGGREGATOR;
    struct cursor aggregator = cursor_over(bgp_attribute_value(attributes, ATTR_AGGREGATOR));

    return (attributes->seen & both) == both && cursor_be16(&aggregator) != AS_TRANS;
}

/* The AS4_PATH that ends an AS_PATH of this length; of length 0 if none does. */
static struct path_survey survey_tail(const struct bgp_attributes *attributes, bool four_octet_as,
                                      size_t length)
{
    if (four_octet_as || !bgp_has_attribute(attributes, ATTR_AS4_PATH) ||
        aggregated_by_old_speaker(attributes))
        return (struct path_survey){0};

    struct path_survey tail = survey_path(attributes, ATTR_AS4_PATH, true);

    if (tail.path.has_as_zero || tail.length > length)
        return (struct path_survey){0};
    return tail;
}

bool bgp_path_uses_as4_path(const struct bgp_attributes *attributes)
{
    struct path_survey head = survey_path(attributes, ATTR_AS_PATH, attributes->four_octet_as);

    return survey_tail(attributes, attributes->four_octet_as, head.length).length;
}

bool bgp_aggregator_may_hide_origin(const struct bgp_attributes *attributes)
{
    struct cursor aggregator = cursor_over(bgp_attribute_value(attributes, ATTR_AGGREGATOR));

    if (attributes->four_octet_as || !(attributes->seen >> ATTR_AGGREGATOR & 1) ||
        cursor_be16(&aggregator) == AS_TRANS)
        return false;

    struct path_survey head = survey_path(attributes, ATTR_AS_PATH, false);
    struct path_survey tail = survey_tail(attributes, false, head.length);

    return tail.length && (tail.path.last_as != head.path.last_as ||
                           tail.path.last_segment != head.path.last_segment);
}

bool bgp_path_has_two_widths(const struct bgp_attributes *attributes)
{
    if (attributes->four_octet_as)
        return false;

    struct bytes path = bgp_attribute_value(attributes, ATTR_AS_PATH);

    return path.size && path.data[0] == AS_SEQUENCE &&
           !survey_path(attributes, ATTR_AS_PATH, true).malformed;
}

struct bytes bgp_as4_path_next_segment(struct cursor *list)
{
    struct bytes whole = cursor_rest(list);
    struct segment segment = next_segment(list, true);

    whole.size = is_confederation(segment.type) ? 0 : whole.size - list->left;
    return whole;
}

/* Empty if there is none, or if it is malformed. */
static struct cursor secure_segments(const struct bgp_attributes *attributes)
{
    struct cursor value = cursor_over(bgp_attribute_value(attributes, ATTR_BGPSEC_PATH));
    size_t size = cursor_be16(&value);
    bool whole = size % SECURE_SEGMENT_SIZE == sizeof(uint16_t);

    return cursor_over(cursor_take(&value, whole ? size - sizeof(uint16_t) : 0));
}

/* `count` is how often its one number is repeated. */
static struct segment next_secure_segment(struct cursor *list)
{
    struct segment segment = {.count = cursor_u8(list)};

    segment.type = cursor_u8(list) & SECURE_FLAG_CONFEDERATION ? AS_CONFED_SEQUENCE : AS_SEQUENCE;
    segment.numbers = cursor_over(cursor_take(list, sizeof(uint32_t)));
    return segment;
}

static struct bgp_path parse_secure_path(const struct bgp_attributes *attributes,
                                         struct bgp_fault *fault)
{
    struct cursor list = secure_segments(attributes);
    struct bgp_path path = {0};

    if (!list.left)
        bgp_fault_raise(fault, BGP_TREAT_AS_WITHDRAW, "AS_PATH is missing (RFC 7606 3.d)");
    while (list.left) {
        struct segment segment = next_secure_segment(&list);

        if (segment.count) {
            path.last_segment = segment.type;
            path.last_as = next_number(&segment, true);
            path.has_as_zero |= path.last_as == 0;
        }
    }
    return path;
}

struct bgp_path bgp_path_parse(const struct bgp_attributes *attributes, bool four_octet_as,
                               struct bgp_fault *fault)
{
    if (!bgp_has_attribute(attributes, ATTR_AS_PATH))
        return parse_secure_path(attributes, fault);

    struct path_survey head = survey_path(attributes, ATTR_AS_PATH, four_octet_as);
    struct path_survey tail = survey_tail(attributes, four_octet_as, head.length);

    if (head.malformed)
        bgp_fault_raise(fault, BGP_TREAT_AS_WITHDRAW, "AS_PATH is malformed (RFC 7606 7.2)");
    return tail.length && !head.path.has_as_zero ? tail.path : head.path;
}

static void add_hops(struct bgp_hops *hops, struct segment *segment, size_t count,
                     bool four_octet_as)
{
    if (hops->count == 0)
        hops->first_segment = segment->type;
    hops->only_sequences &= segment->type == AS_SEQUENCE;
    while (count--)
        hops->numbers[hops->count++] = next_number(segment, four_octet_as);
}

/* Adds AS_PATH's leading part of `length`, and the confederation segments beside it. */
static void add_head(struct bgp_hops *hops, struct cursor list, size_t length, bool four_octet_as)
{
    while (list.left) {
        struct segment segment = next_segment(&list, four_octet_as);

        if (segment_length(&segment) > length) {
            if (length)
                add_hops(hops, &segment, length, four_octet_as);
            return;
        }
        length -= segment_length(&segment);
        add_hops(hops, &segment, segment.count, four_octet_as);
    }
}

static void add_tail(struct bgp_hops *hops, struct cursor list)
{
    while (list.left) {
        struct segment segment = next_segment(&list, true);

        if (!is_confederation(segment.type))
            add_hops(hops, &segment, segment.count, true);
    }
}

static void add_secure_path(struct bgp_hops *hops, struct cursor list)
{
    while (list.left) {
        struct segment segment = next_secure_segment(&list);

        if (segment.count)
            add_hops(hops, &segment, 1, true);
    }
}

bool bgp_path_hops(const struct bgp_attributes *attributes, bool four_octet_as,
                   struct bgp_hops *hops)
{
    hops->count = 0;
    hops->first_segment = 0;
    hops->only_sequences = true;
    if (!ARRAY_RESERVE(hops->numbers, hops->capacity, attributes->list.size / sizeof(uint16_t)))
        return false;
    if (!bgp_has_attribute(attributes, ATTR_AS_PATH)) {
        add_secure_path(hops, secure_segments(attributes));
        return true;
    }

    struct path_survey head = survey_path(attributes, ATTR_AS_PATH, four_octet_as);
    struct path_survey tail = survey_tail(attributes, four_octet_as, head.length);

    if (!head.malformed)
        add_head(hops, cursor_over(bgp_attribute_value(attributes, ATTR_AS_PATH)),
                 head.length - tail.length, four_octet_as);
    if (tail.length)
        add_tail(hops, cursor_over(bgp_attribute_value(attributes, ATTR_AS4_PATH)));
    return true;
}

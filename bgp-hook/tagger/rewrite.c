#include "bgp-hook/tagger/rewrite.h"

enum {
    ATTRIBUTE_HEADER_MAX = ATTR_HEADER_SIZE + 1,
    AFI_SAFI_SIZE = 3,
    WITHDRAWALS_MAX = BGP_MESSAGE_MAX - BGP_UPDATE_MIN - ATTRIBUTE_HEADER_MAX - AFI_SAFI_SIZE,
};

/* What a new message takes from the old. */
struct selection {
    bool withdrawals;
    bool reach_attribute;
    struct bytes announced[BGP_PLACES];
};

static inline void append(struct buffer *out, struct bytes bytes)
{
    buffer_append(out, bytes.data, bytes.size);
}

static inline size_t begin_update(struct buffer *out, struct bytes withdrawn)
{
    size_t start = out->size;
    uint8_t header[BGP_HEADER_SIZE + sizeof(uint16_t)];

    memset(header, 0xff, BGP_LENGTH_OFFSET + sizeof(uint16_t));
    header[BGP_TYPE_OFFSET] = BGP_UPDATE;
    store_be16(header + BGP_HEADER_SIZE, (uint16_t)withdrawn.size);
    buffer_append(out, header, sizeof(header));
    append(out, withdrawn);
    return start;
}

/* Fills in a length that was written before what it measures. */
static inline void set_length(struct buffer *out, size_t offset, size_t length)
{
    if (!out->failed)
        store_be16(out->data + offset, (uint16_t)length);
}

static inline void end_update(struct buffer *out, size_t start)
{
    set_length(out, start + BGP_LENGTH_OFFSET, out->size - start);
}

static inline size_t attribute_header_size(uint8_t flags, size_t size)
{
    bool extended = size > UINT8_MAX || flags & ATTR_FLAG_EXTENDED_LENGTH;

    return extended ? ATTRIBUTE_HEADER_MAX : ATTR_HEADER_SIZE;
}

static inline void write_attribute_header(struct buffer *out, uint8_t flags, uint8_t type,
                                          size_t size)
{
    if (attribute_header_size(flags, size) == ATTRIBUTE_HEADER_MAX) {
        buffer_append(out, (uint8_t[]){flags | ATTR_FLAG_EXTENDED_LENGTH, type}, 2);
        buffer_be16(out, (uint16_t)size);
    } else {
        buffer_append(out, (uint8_t[]){flags, type, (uint8_t)size}, 3);
    }
}

/* The next community, or the scrap that ends a discarded copy of the attribute; empty for a tag. */
static struct bytes next_unless_tag(struct cursor *communities, uint8_t type,
                                    const struct own_tags *own)
{
    struct bytes community =
        cursor_take(communities, min_size(tag_size_in(type), communities->left));

    return is_own_tag(own, type, community) ? bytes_of(NULL, 0) : community;
}

static void write_communities(struct buffer *out, const struct bgp_attribute *attribute,
                              const struct own_tags *own, struct bytes added)
{
    size_t size = added.size;

    for (struct cursor old = cursor_over(attribute->value); old.left;)
        size += next_unless_tag(&old, attribute->type, own).size;
    if (size == 0 && attribute->value.size)
        return; /* an empty one would be malformed */

    write_attribute_header(out, attribute->flags, attribute->type, size);
    for (struct cursor old = cursor_over(attribute->value); old.left;)
        append(out, next_unless_tag(&old, attribute->type, own));
    append(out, added);
}

static void write_reach(struct buffer *out, const struct bgp_attribute *attribute,
                        struct bytes old_routes, struct bytes routes)
{
    struct bytes head = bytes_of(attribute->value.data, attribute->value.size - old_routes.size);

    write_attribute_header(out, attribute->flags, attribute->type, head.size + routes.size);
    append(out, head);
    append(out, routes);
}

/* Each kind of tag is written once, and is empty from then on. */
struct unwritten_tags {
    struct bytes extended, large;
};

static inline struct bytes take(struct bytes *tags)
{
    struct bytes taken = *tags;

    tags->size = 0;
    return taken;
}

static inline void write_new_attribute(struct buffer *out, uint8_t type, struct bytes value)
{
    if (value.size) {
        write_attribute_header(out, ATTR_FLAG_OPTIONAL | ATTR_FLAG_TRANSITIVE, type, value.size);
        append(out, value);
    }
}

/* Tags that have no attribute to join get a new one, in ascending order (RFC 4271 5). */
static inline void write_tags_before(struct buffer *out, unsigned next_type,
                                     const struct bgp_attributes *old, struct unwritten_tags *tags)
{
    if (next_type > ATTR_EXTENDED_COMMUNITIES && !bgp_has_attribute(old, ATTR_EXTENDED_COMMUNITIES))
        write_new_attribute(out, ATTR_EXTENDED_COMMUNITIES, take(&tags->extended));
    if (next_type > ATTR_LARGE_COMMUNITIES && !bgp_has_attribute(old, ATTR_LARGE_COMMUNITIES))
        write_new_attribute(out, ATTR_LARGE_COMMUNITIES, take(&tags->large));
}

/*
 * Writes only what was merged into the path. Routers differ on an AS4_PATH that RFC 6793 has them
 * ignore in whole or in part, and some would see another origin.
 */
static void write_as4_path(struct buffer *out, const struct bgp_attribute *attribute,
                           const struct bgp_attributes *all)
{
    size_t size = 0;

    if (attribute->whole.data != all->list.data + all->offsets[ATTR_AS4_PATH] ||
        !bgp_path_uses_as4_path(all))
        return;
    for (struct cursor list = cursor_over(attribute->value); list.left;)
        size += bgp_as4_path_next_segment(&list).size;
    write_attribute_header(out, attribute->flags, attribute->type, size);
    for (struct cursor list = cursor_over(attribute->value); list.left;)
        append(out, bgp_as4_path_next_segment(&list));
}

static void write_attribute(struct buffer *out, const struct bgp_attribute *attribute,
                            const struct rewrite *rewrite, const struct selection *selection,
                            struct unwritten_tags *tags)
{
    if (attribute->type == ATTR_MP_REACH_NLRI) {
        if (selection->reach_attribute)
            write_reach(out, attribute, rewrite->update->announced[BGP_IN_ATTRIBUTE].list,
                        selection->announced[BGP_IN_ATTRIBUTE]);
    } else if (attribute->type == ATTR_MP_UNREACH_NLRI) {
        if (selection->withdrawals)
            append(out, attribute->whole);
    } else if (attribute->type == ATTR_EXTENDED_COMMUNITIES && rewrite->remove) {
        write_communities(out, attribute, rewrite->remove, take(&tags->extended));
    } else if (attribute->type == ATTR_LARGE_COMMUNITIES && rewrite->remove) {
        write_communities(out, attribute, rewrite->remove, take(&tags->large));
    } else if (attribute->type == ATTR_AS4_PATH && rewrite->remove) {
        write_as4_path(out, attribute, &rewrite->update->attributes);
    } else {
        append(out, attribute->whole);
    }
}

static void write_attributes(struct buffer *out, const struct rewrite *rewrite,
                             const struct selection *selection)
{
    const struct bgp_attributes *old = &rewrite->update->attributes;
    struct cursor list = cursor_over(old->list);
    struct unwritten_tags tags = {0};
    bool drop_aggregator = rewrite->remove && bgp_aggregator_may_hide_origin(old);

    if (rewrite->add) {
        tags.extended = bytes_of(rewrite->add->extended, rewrite->add->extended_size);
        tags.large = bytes_of(rewrite->add->large, rewrite->add->large_size);
    }
    append(out, cursor_take(&list, drop_aggregator ? 0 : old->basic_size));
    while (list.left) {
        struct bgp_attribute attribute = bgp_attribute_next(&list);

        write_tags_before(out, attribute.type, old, &tags);
        if (!drop_aggregator || attribute.type != ATTR_AGGREGATOR)
            write_attribute(out, &attribute, rewrite, selection, &tags);
    }
    write_tags_before(out, UINT8_MAX + 1, old, &tags);
}

/* Returns the message's size. It stays in `out` only if that is within the limit. */
static size_t write_update(struct buffer *out, const struct rewrite *rewrite,
                           const struct selection *selection)
{
    struct bytes withdrawn = rewrite->update->withdrawn[BGP_IN_FIELD].list;
    size_t start = begin_update(out, selection->withdrawals ? withdrawn : bytes_of(NULL, 0));
    size_t length_offset = out->size;

    buffer_be16(out, 0);
    write_attributes(out, rewrite, selection);
    set_length(out, length_offset, out->size - length_offset - sizeof(uint16_t));
    append(out, selection->announced[BGP_IN_FIELD]);
    end_update(out, start);

    size_t size = out->size - start;

    if (size > rewrite->size_limit)
        out->size = start;
    return size;
}

bool rewrite_whole(const struct rewrite *rewrite, struct buffer *out)
{
    const struct bgp_nlri *announced = rewrite->update->announced;
    struct selection all = {
        .withdrawals = true,
        .reach_attribute = true,
        .announced = {announced[BGP_IN_FIELD].list, announced[BGP_IN_ATTRIBUTE].list},
    };

    return write_update(out, rewrite, &all) <= rewrite->size_limit;
}

static size_t write_part(const struct rewrite *rewrite, enum bgp_place place, struct bytes routes,
                         struct buffer *out)
{
    struct selection part = {.reach_attribute = place == BGP_IN_ATTRIBUTE};

    part.announced[place] = routes;
    return write_update(out, rewrite, &part);
}

bool rewrite_part(const struct rewrite *rewrite, enum bgp_place place, struct bytes routes,
                  struct buffer *out)
{
    return write_part(rewrite, place, routes, out) <= rewrite->size_limit;
}

/* As many entries as fit in `room`, but at least one. */
static struct bytes take_routes(struct cursor *list, bool add_path, size_t room)
{
    if (list->left <= room)
        return cursor_take(list, list->left);

    struct cursor ahead = *list;
    size_t size = bgp_nlri_next(&ahead, add_path).whole.size;

    for (size_t more = size; more <= room; more += bgp_nlri_next(&ahead, add_path).whole.size)
        size = more;
    return cursor_take(list, size);
}

size_t rewrite_announce(const struct rewrite *rewrite, enum bgp_place place,
                        const struct bgp_nlri *routes, struct buffer *out)
{
    size_t size = write_part(rewrite, place, routes->list, out), too_large = 0;

    if (size <= rewrite->size_limit)
        return 0;

    size_t room = rewrite->size_limit - min_size(size - routes->list.size, rewrite->size_limit);
    struct bgp_nlri some = *routes;

    for (struct cursor list = cursor_over(routes->list); list.left;) {
        some.list = take_routes(&list, some.add_path, room);
        if (!rewrite_part(rewrite, place, some.list, out)) {
            write_withdrawals(&some, out);
            too_large++;
        }
    }
    return too_large;
}

static void write_field_withdrawals(struct buffer *out, struct bytes routes)
{
    size_t start = begin_update(out, routes);

    buffer_be16(out, 0);
    end_update(out, start);
}

/* The attribute's value is `head`, then `routes`. */
static void write_unreach(struct buffer *out, struct bytes head, struct bytes routes)
{
    size_t start = begin_update(out, bytes_of(NULL, 0));
    size_t size = head.size + routes.size;

    buffer_be16(out, (uint16_t)(attribute_header_size(0, size) + size));
    write_attribute_header(out, ATTR_FLAG_OPTIONAL, ATTR_MP_UNREACH_NLRI, size);
    append(out, head);
    append(out, routes);
    end_update(out, start);
}

static void write_unicast_withdrawals(struct buffer *out, enum bgp_family family,
                                      struct bytes routes)
{
    static const uint8_t ipv6_unicast[AFI_SAFI_SIZE] = {0, BGP_AFI_IPV6, BGP_SAFI_UNICAST};

    if (family == BGP_IPV4_UNICAST)
        write_field_withdrawals(out, routes);
    else
        write_unreach(out, bytes_of(ipv6_unicast, sizeof(ipv6_unicast)), routes);
}

void write_withdrawals(const struct bgp_nlri *routes, struct buffer *out)
{
    for (struct cursor list = cursor_over(routes->list); list.left;)
        write_unicast_withdrawals(out, routes->family,
                                  take_routes(&list, routes->add_path, WITHDRAWALS_MAX));
}

void write_end_of_rib(enum bgp_family family, struct buffer *out)
{
    write_unicast_withdrawals(out, family, bytes_of(NULL, 0));
}

/* An empty list is left out: on its own it would be an End-of-RIB. */
void rewrite_remainder(const struct bgp_update *update, struct buffer *out)
{
    const struct bgp_nlri *reach = &update->announced[BGP_IN_ATTRIBUTE];
    struct rewrite as_it_came = {.update = update, .size_limit = update->message.size};

    if (update->withdrawn[BGP_IN_FIELD].list.size)
        write_field_withdrawals(out, update->withdrawn[BGP_IN_FIELD].list);
    if (update->withdrawn[BGP_IN_ATTRIBUTE].list.size)
        write_unreach(out, bgp_attribute_value(&update->attributes, ATTR_MP_UNREACH_NLRI),
                      bytes_of(NULL, 0));
    if (reach->family == BGP_OTHER_FAMILY && reach->list.size)
        rewrite_part(&as_it_came, BGP_IN_ATTRIBUTE, reach->list, out);
}

void write_notification(struct buffer *out, uint8_t code, uint8_t subcode, struct bytes data)
{
    buffer_be64(out, UINT64_MAX);
    buffer_be64(out, UINT64_MAX);
    buffer_be16(out, (uint16_t)(BGP_HEADER_SIZE + 2 + data.size));
    buffer_append(out, (uint8_t[]){BGP_NOTIFICATION, code, subcode}, 3);
    append(out, data);
}

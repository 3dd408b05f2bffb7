/* Reads an UPDATE (RFC 4271 4.3, RFC 4760), for both hooks, as bgp-hook/bgp does in user space. */
#pragma once

#include "ebpf/bpf/maps.h"
#include "ebpf/bpf/path.h"
#include "ebpf/bpf/table.h"

enum {
    AFI_SAFI_SIZE = 3
};

/* An UPDATE's four lists of routes. */
enum nlri_field {
    LIST_ANNOUNCED, /* in its own field */
    LIST_REACH,     /* in MP_REACH_NLRI */
    LIST_WITHDRAWN,
    LIST_UNREACH,
    LISTS
};

struct nlri_list {
    struct message_span span;
    uint32_t count;  /* 0 for another family */
    uint8_t family;  /* an enum bgp_family */
    uint8_t id_size; /* of the path identifier before each prefix (RFC 7911 3) */
};

struct parsed_update {
    struct message_buffer message;
    struct update_encoding encoding;

    enum bgp_outcome outcome; /* of its most serious fault */
    struct nlri_list lists[LISTS];
    struct attribute_index attributes;
    struct as_path_walk path;
    uint32_t origin;
    bool table_expired;
    bool ignores_expiry;        /* the caller's choice */
    uint8_t excluded_encodings; /* see update_read_unambiguous() */

    uint32_t at; /* for a walk over a list */
};

INLINE void update_fault(struct parsed_update *update, enum bgp_outcome outcome)
{
    if (outcome > update->outcome)
        update->outcome = outcome;
}

INLINE bool update_is_usable(const struct parsed_update *update)
{
    return update->outcome <= BGP_ATTRIBUTE_DISCARD;
}

INLINE uint32_t update_announced(const struct parsed_update *update)
{
    return update->lists[LIST_ANNOUNCED].count + update->lists[LIST_REACH].count;
}

INLINE struct nlri_list *update_list(struct parsed_update *update, uint32_t list)
{
    return &update->lists[within(list, LISTS)];
}

INLINE uint32_t entry_length(const struct parsed_update *update, const struct nlri_list *routes,
                             uint32_t at)
{
    return *message_at(&update->message, at + routes->id_size);
}

INLINE uint32_t entry_size(const struct parsed_update *update, const struct nlri_list *routes,
                           uint32_t at)
{
    return routes->id_size + 1 + (entry_length(update, routes, at) + 7) / 8;
}

/* For a walk over the announced routes in order: the list of that one, which is then at `at`. */
INLINE const struct nlri_list *update_seek_route(struct parsed_update *update, uint32_t index)
{
    uint32_t in_field = update->lists[LIST_ANNOUNCED].count;
    const struct nlri_list *routes =
        update_list(update, index < in_field ? LIST_ANNOUNCED : LIST_REACH);

    if (index == 0 || index == in_field)
        update->at = routes->span.start;
    return routes;
}

/* Decodes and validates the entry at `update->at`, and moves past it. */
INLINE void update_next_route(struct parsed_update *update, const struct nlri_list *routes,
                              struct hook_route *route)
{
    const uint8_t *prefix = message_at(&update->message, update->at + routes->id_size);
    uint32_t length = prefix[0];

    store_word(route->address, load_word(prefix + 1) & leading_bits(length));
    store_word(route->address + 8,
               length > 64 ? load_word(prefix + 9) & leading_bits(length - 64) : 0);
    route->origin = update->origin;
    route->family = routes->family == BGP_IPV4_UNICAST ? 4 : 6;
    route->length = length;
    route->state =
        update->table_expired ? TRIE_NOT_FOUND : table_validate(route, TRIE_CHECK_MAX_LENGTH);
    update->at += entry_size(update, routes, update->at);
}

struct list_loop {
    struct parsed_update *update;
    struct nlri_list *routes;
};

/* RFC 7606 5.3. */
INLINE long check_entry(void *state)
{
    const struct list_loop *loop = state;
    struct parsed_update *update = loop->update;
    struct nlri_list *routes = loop->routes;
    uint32_t length = entry_length(update, routes, update->at);

    update->at += entry_size(update, routes, update->at);
    if (update->at > routes->span.end || length > (routes->family == BGP_IPV4_UNICAST ? 32 : 128)) {
        update_fault(update, BGP_SESSION_RESET);
        return LOOP_DONE;
    }
    routes->count++;
    return update->at < routes->span.end ? LOOP_NEXT : LOOP_DONE;
}

static long check_entries(uint32_t turn, struct list_loop *loop)
{
    return several_steps(check_entry, loop);
}

INLINE void update_read_list(struct parsed_update *update, uint32_t list, uint32_t start,
                             uint32_t end, uint32_t family)
{
    struct nlri_list *routes = update_list(update, list);

    routes->span = (struct message_span){start, end};
    routes->count = 0;
    routes->family = family;
    routes->id_size = (update->encoding.path_ids >> family & 1) * BGP_PATH_ID_SIZE;
    update->at = start;
    if (start < end && family != BGP_OTHER_FAMILY)
        bpf_loop(LOOP_MAX, check_entries, &(struct list_loop){update, routes}, 0);
}

INLINE void update_read_multiprotocol(struct parsed_update *update, enum nlri_field list,
                                      enum bgp_attribute_type type)
{
    struct message_span value = update->attributes.values[type];
    const uint8_t *head = message_at(&update->message, value.start);
    uint32_t start = value.start + AFI_SAFI_SIZE;

    if (!has_attribute(&update->attributes, type)) {
        update->lists[list] = (struct nlri_list){.family = BGP_OTHER_FAMILY};
        return;
    }
    if (type == ATTR_MP_REACH_NLRI)
        start += 1 + head[AFI_SAFI_SIZE] + 1; /* the next hop, its length and a reserved octet */
    if (start > value.end)
        update_fault(update, BGP_SESSION_RESET);
    update_read_list(update, list, min_u32(start, value.end), value.end,
                     bgp_family_of(load_be16(head), head[2]));
}

INLINE long check_attribute(void *state)
{
    struct parsed_update *update = state;

    if (update->attributes.at >= update->attributes.list.end)
        return LOOP_DONE;
    update_fault(update,
                 attribute_check_next(&update->message, &update->encoding, &update->attributes));
    return LOOP_NEXT;
}

static long check_attributes(uint32_t turn, struct parsed_update **state)
{
    return several_steps(check_attribute, *state);
}

INLINE void update_read_attributes(struct parsed_update *update, uint32_t start, uint32_t end)
{
    update->attributes.list = (struct message_span){start, end};
    update->attributes.at = start;
    update->attributes.basic_end = end;
    update->attributes.seen = 0;
    update->attributes.present = 0;
    bpf_loop(LOOP_MAX, check_attributes, &(struct parsed_update *){update}, 0);
}

INLINE bool table_has_expired(void)
{
    const struct hook_settings *config = only_entry(&settings);

    return config && config->expires_ns != UINT64_MAX &&
           bpf_ktime_get_boot_ns() >= config->expires_ns;
}

/* RFC 7606 3.d, 7.2, 7.11. */
GLOBAL int update_read_origin(struct parsed_update *update)
{
    if (!update)
        return 0;

    const struct attribute_index *attributes = &update->attributes;
    const uint8_t *reach =
        message_at(&update->message, attributes->values[ATTR_MP_REACH_NLRI].start);

    /* While the width is uncertain, both readings must stay possible. */
    update->path.has_two_widths = !update->encoding.four_octet_as && !update->encoding.uncertain &&
                                  path_has_two_widths(&update->message, attributes, &update->path);
    if (!has_attribute(attributes, ATTR_ORIGIN) ||
        (update->lists[LIST_REACH].count &&
         !bgp_next_hop_size_is_sound(reach[BGP_NEXT_HOP_SIZE_OFFSET])) ||
        (span_size(update->lists[LIST_ANNOUNCED].span) &&
         !has_attribute(attributes, ATTR_NEXT_HOP)) ||
        !path_read(&update->message, attributes, update->encoding.four_octet_as, &update->path) ||
        (update->path.has_two_widths && update->path.summary.last_segment != AS_SET))
        update_fault(update, BGP_TREAT_AS_WITHDRAW);
    update->origin = path_origin(&update->path, update->encoding.local_as);
    update->table_expired = !update->ignores_expiry && table_has_expired();
    return 0;
}

/* Reads the whole message in `update` by its encoding. There is always a result: see `outcome`. */
GLOBAL int update_read(struct parsed_update *update)
{
    if (!update)
        return 0;

    const struct message_buffer *message = &update->message;
    uint32_t withdrawn = BGP_HEADER_SIZE + 2;
    uint32_t withdrawn_end = withdrawn + load_be16(message->bytes + BGP_HEADER_SIZE);
    uint32_t announced = withdrawn_end + 2 + load_be16(message_at(message, withdrawn_end));

    update->outcome = BGP_SOUND;
    if (announced > message->size) {
        __builtin_memset(update->lists, 0, sizeof(update->lists));
        update_fault(update, BGP_SESSION_RESET); /* RFC 7606 3.b */
        return 0;
    }
    update_read_attributes(update, withdrawn_end + 2, announced);
    update_read_list(update, LIST_WITHDRAWN, withdrawn, withdrawn_end, BGP_IPV4_UNICAST);
    update_read_list(update, LIST_ANNOUNCED, announced, message->size, BGP_IPV4_UNICAST);
    update_read_multiprotocol(update, LIST_UNREACH, ATTR_MP_UNREACH_NLRI);
    update_read_multiprotocol(update, LIST_REACH, ATTR_MP_REACH_NLRI);

    if (announced < message->size || span_size(update->lists[LIST_REACH].span))
        update_read_origin(update);
    else if (update->outcome == BGP_TREAT_AS_WITHDRAW)
        update->outcome = BGP_SESSION_RESET; /* RFC 7606 5.2: the fault may hide routes */
    return 0;
}

/* Counts all but the announced routes. */
INLINE void update_count(const struct parsed_update *update, struct neighbour_counters *counters)
{
    count(counters, COUNT_UPDATES, 1);
    count(counters, COUNT_MALFORMED, update->outcome != BGP_SOUND);
    count(counters, COUNT_WITHDRAWN,
          update->lists[LIST_WITHDRAWN].count + update->lists[LIST_UNREACH].count);
}

/* Reads an OPEN as bgp-hook/bgp/open.c does, and finds the encoding that two OPENs negotiate. */
#pragma once

#include "bgp-hook/bgp/open_rules.h"
#include "ebpf/bpf/message.h"

struct open_capabilities {
    struct bgp_open open;
    bool known; /* the OPEN was seen, and is well formed */
    bool dynamic_capability;
};

/* How one direction's UPDATEs are to be read. */
struct update_encoding {
    uint32_t sender_as;
    uint32_t local_as;
    uint32_t accepted_size; /* RFC 8654 4 lets the sender go by the receiver's capability alone, */
    uint32_t size_limit;    /* but BIRD and FRR accept a large message only if both have it */
    bool four_octet_as;
    bool internal;
    bool uncertain;   /* an OPEN was not seen, so this is the most that it may have offered */
    uint8_t path_ids; /* a bit for each enum bgp_family */
};

/* Laid out as the start of a struct message_buffer, so that either can be read as an OPEN. */
struct open_message {
    uint8_t bytes[BGP_MESSAGE_MAX + READ_AHEAD];
};

enum {
    OPEN_VERSION_OFFSET = BGP_HEADER_SIZE,
    OPEN_AS_OFFSET = BGP_HEADER_SIZE + 1,
    OPEN_PARAMETERS_OFFSET = BGP_OPEN_MIN,
    EXTENDED_LENGTH_SIZE = 3, /* RFC 9072's marker and length, before the parameters */
    MULTIPROTOCOL_SIZE = 4,
    BOTH_FAMILIES = 1 << BGP_IPV4_UNICAST | 1 << BGP_IPV6_UNICAST,
};

/* Parameters hold capabilities, and ADD-PATH holds entries. One walk steps through all three. */
struct open_walk {
    struct open_capabilities found;
    uint32_t at;
    uint32_t entries_end, capabilities_end, parameters_end;
    bool wide_lengths;
};

INLINE void take_add_path_entry(struct open_walk *walk, const uint8_t *entry)
{
    if (walk->at + BGP_ADD_PATH_ENTRY_SIZE <= walk->entries_end)
        bgp_note_add_path(&walk->found.open, load_be16(entry), entry[2], entry[3]);
    walk->at = min_u32(walk->at + BGP_ADD_PATH_ENTRY_SIZE, walk->entries_end);
}

INLINE void take_multiprotocol(struct bgp_open *open, const uint8_t *value, uint32_t size)
{
    enum bgp_family family = bgp_family_of(load_be16(value), value[3]);
    bool sound = size == MULTIPROTOCOL_SIZE && value[2] == 0;

    open->has_multiprotocol = true;
    if (size == MULTIPROTOCOL_SIZE)
        open->known_classes |= bgp_class_of(load_be16(value), value[3]);
    open->families[BGP_IPV4_UNICAST] |= sound && family == BGP_IPV4_UNICAST;
    open->families[BGP_IPV6_UNICAST] |= sound && family == BGP_IPV6_UNICAST;
}

INLINE void take_four_octet_as(struct bgp_open *open, uint32_t asn, uint32_t size)
{
    open->odd_four_octet_as |= size != sizeof(asn) || (open->four_octet_as && asn != open->asn);
    if (size == sizeof(asn)) {
        open->four_octet_as = true;
        open->asn = asn;
    }
}

INLINE void take_capability(struct open_walk *walk, const uint8_t *capability)
{
    struct bgp_open *open = &walk->found.open;
    uint32_t size = capability[1], start = walk->at + 2;

    walk->at = start + size;
    walk->found.known = walk->at <= walk->capabilities_end;
    switch (capability[0]) {
    case BGP_CAPABILITY_MULTIPROTOCOL:
        take_multiprotocol(open, capability + 2, size);
        break;
    case BGP_CAPABILITY_FOUR_OCTET_AS:
        take_four_octet_as(open, load_be32(capability + 2), size);
        break;
    case BGP_CAPABILITY_EXTENDED_MESSAGE:
        open->extended_messages = true;
        open->odd_extended_messages |= size != 0;
        break;
    case BGP_CAPABILITY_ADD_PATH:
        open->odd_add_path |= size % BGP_ADD_PATH_ENTRY_SIZE != 0;
        walk->entries_end = walk->at;
        walk->at = start;
        break;
    case BGP_CAPABILITY_DYNAMIC_OLD:
    case BGP_CAPABILITY_DYNAMIC:
        walk->found.dynamic_capability = true;
        break;
    default:
        bgp_note_capability(open, capability[0]);
        break;
    }
}

INLINE void take_parameter(struct open_walk *walk, const uint8_t *parameter)
{
    uint32_t start = walk->at + (walk->wide_lengths ? 3 : 2);
    uint32_t end = start + (walk->wide_lengths ? load_be16(parameter + 1) : parameter[1]);

    walk->capabilities_end = end;
    walk->at = parameter[0] == BGP_PARAMETER_CAPABILITIES ? start : end;
    walk->found.known = end <= walk->parameters_end;
}

GLOBAL int open_step(const struct open_message *message, struct open_walk *walk)
{
    if (!message || !walk || !walk->found.known || walk->at >= walk->parameters_end)
        return LOOP_DONE;

    const uint8_t *bytes = message->bytes + within(walk->at, BGP_MESSAGE_MAX);

    if (walk->at < walk->entries_end)
        take_add_path_entry(walk, bytes);
    else if (walk->at < walk->capabilities_end)
        take_capability(walk, bytes);
    else
        take_parameter(walk, bytes);
    return LOOP_NEXT;
}

struct open_loop {
    const struct open_message *message;
    struct open_walk *walk;
};

static long open_turn(uint32_t turn, struct open_loop *loop)
{
    return open_step(loop->message, loop->walk) ? LOOP_DONE : LOOP_NEXT;
}

/* The size of the OPEN whose header has arrived, or 0 if it is not one. */
INLINE uint32_t open_size(const struct open_message *message)
{
    uint32_t size = message_size(message->bytes, BGP_MESSAGE_MAX);

    return message->bytes[BGP_TYPE_OFFSET] == BGP_OPEN && size >= BGP_OPEN_MIN ? size : 0;
}

/* Reads the parameters in the form of RFC 4271, or in that of RFC 9072. Returns where they end. */
INLINE uint32_t walk_parameters(const struct open_message *message, bool wide_lengths,
                                struct open_walk *walk)
{
    const uint8_t *parameters = message->bytes + OPEN_PARAMETERS_OFFSET;
    uint32_t start = OPEN_PARAMETERS_OFFSET + (wide_lengths ? EXTENDED_LENGTH_SIZE : 0);
    uint32_t end = start + (wide_lengths ? load_be16(parameters + 1) : parameters[-1]);

    __builtin_memset(walk, 0, sizeof(*walk));
    walk->at = start;
    walk->parameters_end = end;
    walk->wide_lengths = wide_lengths;
    walk->found.known = end <= open_size(message);
    walk->found.open.asn = walk->found.open.two_octet_asn =
        load_be16(message->bytes + OPEN_AS_OFFSET);
    bpf_loop(BGP_MESSAGE_MAX, open_turn, &(struct open_loop){message, walk}, 0);
    return end;
}

/* Reads a whole OPEN. The result is not `known` if it is malformed. */
GLOBAL int open_read(const struct open_message *message, struct open_capabilities *found)
{
    if (!message || !found)
        return 0;

    const uint8_t *parameters = message->bytes + OPEN_PARAMETERS_OFFSET;
    struct open_walk walk;
    uint32_t end = walk_parameters(message, false, &walk);

    if (parameters[-1] != 0 && parameters[0] == BGP_PARAMETER_EXTENDED_LENGTH) {
        bool odd = walk.found.known && bgp_old_reading_counts(&walk.found.open, parameters[-1]);

        end = walk_parameters(message, true, &walk);
        walk.found.open.odd_parameters = odd;
    }
    walk.found.known &=
        end == open_size(message) && message->bytes[OPEN_VERSION_OFFSET] == BGP_VERSION;
    *found = walk.found;
    return 0;
}

/* A bit for each family in which the speaker offers that ADD-PATH direction, or may have. */
INLINE uint8_t add_path_families(const struct open_capabilities *speaker, uint8_t direction)
{
    const uint8_t *offers = speaker->open.add_path;

    if (!speaker->known)
        return BOTH_FAMILIES;
    return !!(offers[BGP_IPV4_UNICAST] & direction) << BGP_IPV4_UNICAST |
           !!(offers[BGP_IPV6_UNICAST] & direction) << BGP_IPV6_UNICAST;
}

/* An OPEN that is not known counts as offering four-octet AS numbers and ADD-PATH. */
GLOBAL int encoding_between(const struct open_capabilities *sender,
                            const struct open_capabilities *receiver,
                            struct update_encoding *encoding)
{
    if (!sender || !receiver || !encoding)
        return 0;

    bool certain = sender->known & receiver->known;
    bool accepts_extended = receiver->open.extended_messages | !receiver->known;
    bool extended = certain & sender->open.extended_messages & receiver->open.extended_messages;

    encoding->sender_as = encoding->local_as = sender->known ? sender->open.asn : 0;
    encoding->accepted_size = accepts_extended ? BGP_EXTENDED_MESSAGE_MAX : BGP_MESSAGE_MAX;
    encoding->size_limit = extended ? BGP_EXTENDED_MESSAGE_MAX : BGP_MESSAGE_MAX;
    encoding->four_octet_as = (sender->open.four_octet_as | !sender->known) &
                              (receiver->open.four_octet_as | !receiver->known);
    encoding->internal = certain & (sender->open.asn == receiver->open.asn);
    encoding->uncertain = !certain;
    encoding->path_ids = add_path_families(sender, BGP_ADD_PATH_SEND) &
                         add_path_families(receiver, BGP_ADD_PATH_RECEIVE);
    return 0;
}

/* A `local_as` of 0 stands for the sender's. */
INLINE void encoding_set_local_as(struct update_encoding *encoding, uint32_t local_as)
{
    encoding->local_as = local_as ? local_as : encoding->sender_as;
}

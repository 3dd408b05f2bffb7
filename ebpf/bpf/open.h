/* The capabilities in an OPEN, and the encoding of UPDATEs that two OPENs negotiate. */
#pragma once

#include "ebpf/bpf/message.h"

/* The families whose routes are validated. */
enum nlri_family {
    FAMILY_IPV4,
    FAMILY_IPV6,
    FAMILY_OTHER
};

struct open_capabilities {
    uint32_t asn;
    bool known; /* the OPEN was seen, and could be read */
    bool four_octet_as;
    bool extended_messages;
    uint8_t sends_path_ids; /* a bit for each enum nlri_family */
    uint8_t receives_path_ids;
};

/* How one direction's UPDATEs are to be read. */
struct update_encoding {
    uint32_t sender_as;
    uint32_t local_as;
    uint32_t accepted_size; /* RFC 8654 4 lets the sender go by the receiver's offer alone, */
    uint32_t size_limit;    /* but BIRD and FRR accept a large message only if both made it */
    bool four_octet_as;
    bool internal;
    bool uncertain;   /* an OPEN was not seen, so this is the most that it may have offered */
    uint8_t path_ids; /* a bit for each enum nlri_family */
};

/* Laid out as the start of a struct message_buffer, so that either can be read as an OPEN. */
struct open_message {
    uint8_t bytes[BGP_MESSAGE_MAX + READ_AHEAD];
};

enum {
    OPEN_AS_OFFSET = BGP_HEADER_SIZE + 1,
    OPEN_PARAMETERS_OFFSET = BGP_OPEN_MIN,
    ADD_PATH_TUPLE_SIZE = 4,
    BOTH_FAMILIES = 1 << FAMILY_IPV4 | 1 << FAMILY_IPV6,
};

/* Parameters hold capabilities, and the add-path capability holds tuples: one walk does all. */
struct open_walk {
    struct open_capabilities offer;
    uint32_t at;
    uint32_t tuples_end, capabilities_end, parameters_end;
    bool wide_lengths;
};

INLINE enum nlri_family family_of(uint32_t afi, uint32_t safi)
{
    if (safi != BGP_SAFI_UNICAST)
        return FAMILY_OTHER;
    if (afi == BGP_AFI_IPV4)
        return FAMILY_IPV4;
    return afi == BGP_AFI_IPV6 ? FAMILY_IPV6 : FAMILY_OTHER;
}

/* RFC 7911 4. The last tuple that is understood counts for its family. */
INLINE bool take_add_path_tuple(struct open_walk *walk, const uint8_t *tuple)
{
    uint8_t family_bit = 1 << family_of(load_be16(tuple), tuple[2]);

    if (tuple[3] == 0 || tuple[3] > (BGP_ADD_PATH_SEND | BGP_ADD_PATH_RECEIVE))
        family_bit = 0;
    walk->offer.sends_path_ids &= ~family_bit;
    walk->offer.receives_path_ids &= ~family_bit;
    if (tuple[3] & BGP_ADD_PATH_SEND)
        walk->offer.sends_path_ids |= family_bit;
    if (tuple[3] & BGP_ADD_PATH_RECEIVE)
        walk->offer.receives_path_ids |= family_bit;
    walk->at += ADD_PATH_TUPLE_SIZE;
    return true;
}

INLINE bool take_capability(struct open_walk *walk, const uint8_t *capability)
{
    uint32_t code = capability[0], size = capability[1];
    uint32_t end = walk->at + 2 + size;

    if (code == BGP_CAPABILITY_FOUR_OCTET_AS && size == sizeof(uint32_t)) {
        walk->offer.four_octet_as = true;
        walk->offer.asn = load_be32(capability + 2);
    } else if (code == BGP_CAPABILITY_EXTENDED_MESSAGE) {
        walk->offer.extended_messages = true;
    } else if (code == BGP_CAPABILITY_ADD_PATH && size % ADD_PATH_TUPLE_SIZE == 0) {
        walk->tuples_end = end;
    }
    walk->at = walk->tuples_end == end ? walk->at + 2 : end;
    return end <= walk->capabilities_end;
}

INLINE bool take_parameter(struct open_walk *walk, const uint8_t *parameter)
{
    uint32_t start = walk->at + (walk->wide_lengths ? 3 : 2);
    uint32_t end = start + (walk->wide_lengths ? load_be16(parameter + 1) : parameter[1]);

    walk->capabilities_end = end;
    walk->at = parameter[0] == BGP_PARAMETER_CAPABILITIES ? start : end;
    return end <= walk->parameters_end;
}

GLOBAL int open_step(const struct open_message *open, struct open_walk *walk)
{
    if (!open || !walk || walk->at >= walk->parameters_end)
        return LOOP_DONE;

    const uint8_t *bytes = open->bytes + within(walk->at, BGP_MESSAGE_MAX);

    if (walk->at < walk->tuples_end)
        walk->offer.known = take_add_path_tuple(walk, bytes);
    else if (walk->at < walk->capabilities_end)
        walk->offer.known = take_capability(walk, bytes);
    else
        walk->offer.known = take_parameter(walk, bytes);
    return walk->offer.known ? LOOP_NEXT : LOOP_DONE;
}

struct open_loop {
    const struct open_message *open;
    struct open_walk *walk;
};

static long open_turn(uint32_t turn, struct open_loop *loop)
{
    return open_step(loop->open, loop->walk) ? LOOP_DONE : LOOP_NEXT;
}

/* The size of the OPEN whose header has arrived, or 0 if it is not one. */
INLINE uint32_t open_size(const struct open_message *open)
{
    uint32_t size = message_size(open->bytes, BGP_MESSAGE_MAX);

    return open->bytes[BGP_TYPE_OFFSET] == BGP_OPEN && size >= BGP_OPEN_MIN ? size : 0;
}

/* Reads a whole OPEN. The offer is not `known` if it is malformed. */
GLOBAL int open_read(const struct open_message *open, struct open_capabilities *offer)
{
    if (!open || !offer)
        return 0;

    const uint8_t *parameters = open->bytes + OPEN_PARAMETERS_OFFSET;
    struct open_walk walk = {.at = OPEN_PARAMETERS_OFFSET};
    uint32_t size = parameters[-1];

    /* RFC 9072 2. */
    if (size != 0 && parameters[0] == BGP_PARAMETER_EXTENDED_LENGTH) {
        walk.wide_lengths = true;
        walk.at += 3;
        size = load_be16(parameters + 1);
    }
    walk.parameters_end = walk.at + size;
    walk.offer.asn = load_be16(open->bytes + OPEN_AS_OFFSET);
    walk.offer.known = walk.parameters_end <= open_size(open);
    if (walk.offer.known)
        bpf_loop(BGP_MESSAGE_MAX, open_turn, &(struct open_loop){open, &walk}, 0);
    *offer = walk.offer;
    return 0;
}

INLINE struct open_capabilities capabilities_or_all(const struct open_capabilities *offer)
{
    if (offer->known)
        return *offer;
    return (struct open_capabilities){
        .four_octet_as = true, .sends_path_ids = BOTH_FAMILIES, .receives_path_ids = BOTH_FAMILIES};
}

/* A `local_as` of 0 stands for the sender's. */
INLINE struct update_encoding encoding_between(const struct open_capabilities *from,
                                               const struct open_capabilities *to,
                                               uint32_t local_as)
{
    struct open_capabilities sender = capabilities_or_all(from), receiver = capabilities_or_all(to);
    bool certain = sender.known & receiver.known;
    bool accepts_extended = receiver.extended_messages | !receiver.known;
    bool extended = sender.extended_messages & receiver.extended_messages;

    return (struct update_encoding){
        .sender_as = sender.asn,
        .local_as = local_as ? local_as : sender.asn,
        .accepted_size = accepts_extended ? BGP_EXTENDED_MESSAGE_MAX : BGP_MESSAGE_MAX,
        .size_limit = extended ? BGP_EXTENDED_MESSAGE_MAX : BGP_MESSAGE_MAX,
        .four_octet_as = sender.four_octet_as & receiver.four_octet_as,
        .internal = certain & (sender.asn == receiver.asn),
        .uncertain = !certain,
        .path_ids = sender.sends_path_ids & receiver.receives_path_ids,
    };
}

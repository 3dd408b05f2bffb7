#include "bgp-hook/bgp/open.h"

#include "common/cursor.h"

static void read_multiprotocol(struct cursor *value, struct bgp_open *open)
{
    uint16_t afi = cursor_be16(value);
    uint8_t reserved = cursor_u8(value);
    uint8_t safi = cursor_u8(value);
    enum bgp_family family = bgp_family_of(afi, safi);

    open->has_multiprotocol = true;
    if (cursor_finished(value))
        open->known_classes |= bgp_class_of(afi, safi);
    if (cursor_finished(value) && !reserved && family != BGP_OTHER_FAMILY)
        open->families[family] = true;
}

static void read_add_path(struct cursor *value, struct bgp_open *open)
{
    open->odd_add_path |= value->left % BGP_ADD_PATH_ENTRY_SIZE != 0;
    while (value->left) {
        uint16_t afi = cursor_be16(value);
        uint8_t safi = cursor_u8(value);

        bgp_note_add_path(open, afi, safi, cursor_u8(value));
    }
}

static void read_four_octet_as(struct cursor *value, struct bgp_open *open)
{
    uint32_t asn = cursor_be32(value);

    open->odd_four_octet_as |= !cursor_finished(value) || (open->four_octet_as && asn != open->asn);
    if (cursor_finished(value)) {
        open->four_octet_as = true;
        open->asn = asn;
    }
}

static void read_role(struct cursor *value, struct bgp_open *open)
{
    uint8_t role = cursor_u8(value);

    if (cursor_finished(value) && role <= BGP_ROLE_PEER) {
        open->has_role = true;
        open->role = role;
    }
}

static void read_capability(uint8_t code, struct cursor value, struct bgp_open *open)
{
    switch (code) {
    case BGP_CAPABILITY_MULTIPROTOCOL:
        read_multiprotocol(&value, open);
        break;
    case BGP_CAPABILITY_EXTENDED_MESSAGE:
        open->extended_messages = true;
        open->odd_extended_messages |= value.left != 0;
        break;
    case BGP_CAPABILITY_ROLE:
        read_role(&value, open);
        break;
    case BGP_CAPABILITY_GRACEFUL_RESTART:
        open->graceful_restart = true;
        break;
    case BGP_CAPABILITY_FOUR_OCTET_AS:
        read_four_octet_as(&value, open);
        break;
    case BGP_CAPABILITY_ADD_PATH:
        read_add_path(&value, open);
        break;
    case BGP_CAPABILITY_ENHANCED_REFRESH:
        open->enhanced_refresh = true;
        break;
    default:
        bgp_note_capability(open, code);
        break;
    }
}

static bool read_capabilities(struct cursor list, struct bgp_open *open)
{
    while (list.left) {
        uint8_t code = cursor_u8(&list);
        struct bytes value = cursor_take(&list, cursor_u8(&list));

        if (!list.overrun)
            read_capability(code, cursor_over(value), open);
    }
    return !list.overrun;
}

static bool read_parameters(struct cursor list, bool extended, struct bgp_open *open)
{
    bool sound = true;

    while (list.left) {
        uint8_t type = cursor_u8(&list);
        struct bytes value = cursor_take(&list, extended ? cursor_be16(&list) : cursor_u8(&list));

        if (type == BGP_PARAMETER_CAPABILITIES)
            sound &= read_capabilities(cursor_over(value), open);
    }
    return sound && !list.overrun;
}

static bool has_second_reading(struct cursor body, size_t size)
{
    struct bgp_open old = {0};
    struct bytes parameters = cursor_take(&body, size);

    return !body.overrun && read_parameters(cursor_over(parameters), false, &old) &&
           bgp_old_reading_counts(&old, size);
}

bool bgp_open_parse(struct bytes message, struct bgp_open *open)
{
    struct cursor body = cursor_over(bgp_message_body(message));

    *open = (struct bgp_open){.version = cursor_u8(&body)};
    open->asn = open->two_octet_asn = cursor_be16(&body);
    cursor_be16(&body); /* hold time */
    open->identifier = cursor_be32(&body);

    size_t size = cursor_u8(&body);
    struct cursor ahead = body;
    bool extended = size && cursor_u8(&ahead) == BGP_PARAMETER_EXTENDED_LENGTH;

    if (extended) {
        open->odd_parameters = has_second_reading(body, size);
        body = ahead;
        size = cursor_be16(&body);
    }
    return read_parameters(cursor_over(cursor_take(&body, size)), extended, open) &&
           cursor_finished(&body) && open->version == BGP_VERSION;
}

const char *const bgp_ambiguity_texts[BGP_AMBIGUITIES] = {
    [BGP_AMBIGUOUS_LONG_PARAMETERS] = "the OPEN's parameters can be read with and without RFC 9072",
    [BGP_AMBIGUOUS_FOUR_OCTET_AS] =
        "the OPEN's four-octet AS has a wrong length or two values (RFC 6793 3)",
    [BGP_AMBIGUOUS_EXTENDED_MESSAGE] =
        "the OPEN's Extended Message capability has a value (RFC 8654 3)",
    [BGP_AMBIGUOUS_ADD_PATH_VALUE] =
        "the OPEN's ADD-PATH has a wrong length, or a value other than 1 to 3 (RFC 7911 4)",
    [BGP_AMBIGUOUS_ADD_PATH_REPEATED] =
        "the OPEN's ADD-PATH has different entries for one family (RFC 7911 4)",
    [BGP_AMBIGUOUS_ADD_PATH_FAMILY] =
        "the OPEN has ADD-PATH for a family that it does not offer (RFC 4760 8)",
    [BGP_AMBIGUOUS_ADD_PATH_UNKNOWN] =
        "the OPEN has ADD-PATH for a family that the router may not know (RFC 7911 4)",
};

const char *bgp_open_ambiguity(const struct bgp_open *open, const struct bgp_open *other,
                               bool is_routers)
{
    return bgp_ambiguity_texts[bgp_find_ambiguity(open, other, is_routers)];
}

struct bgp_format bgp_negotiate(const struct bgp_open *sender, const struct bgp_open *receiver)
{
    struct bgp_format format = {
        .four_octet_as = sender->four_octet_as && receiver->four_octet_as,
        /* RFC 8654 4 asks only the receiver's, but BIRD and FRR enforce 4,096 without both. */
        .extended_messages = sender->extended_messages && receiver->extended_messages,
        .internal = sender->asn == receiver->asn,
    };

    for (size_t family = 0; family < BGP_FAMILIES; family++)
        format.add_path[family] = (sender->add_path[family] & BGP_ADD_PATH_SEND) &&
                                  (receiver->add_path[family] & BGP_ADD_PATH_RECEIVE);
    return format;
}

#include "bgp-hook/bgp/open.h"

#include "common/cursor.h"

static void read_add_path(struct cursor *value, struct bgp_open *open)
{
    while (value->left) {
        uint16_t afi = cursor_be16(value);
        enum bgp_family family = bgp_family_of(afi, cursor_u8(value));
        uint8_t directions = cursor_u8(value);

        /* RFC 7911 4: any other value is not understood, and ignored. */
        if (family != BGP_OTHER_FAMILY && directions >= BGP_ADD_PATH_RECEIVE &&
            directions <= (BGP_ADD_PATH_RECEIVE | BGP_ADD_PATH_SEND))
            open->add_path[family] = directions;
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
    case BGP_CAPABILITY_EXTENDED_MESSAGE:
        open->extended_messages = true;
        break;
    case BGP_CAPABILITY_ROLE:
        read_role(&value, open);
        break;
    case BGP_CAPABILITY_GRACEFUL_RESTART:
        open->graceful_restart = true;
        break;
    case BGP_CAPABILITY_FOUR_OCTET_AS:
        if (value.left == sizeof(uint32_t)) {
            open->four_octet_as = true;
            open->asn = cursor_be32(&value);
        }
        break;
    case BGP_CAPABILITY_ADD_PATH:
        read_add_path(&value, open);
        break;
    case BGP_CAPABILITY_ENHANCED_REFRESH:
        open->enhanced_refresh = true;
        break;
    default:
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

bool bgp_open_parse(struct bytes message, struct bgp_open *open)
{
    struct cursor body = cursor_over(bgp_message_body(message));
    uint8_t version = cursor_u8(&body);

    *open = (struct bgp_open){.asn = cursor_be16(&body)};
    cursor_be16(&body); /* hold time */
    cursor_be32(&body); /* identifier */

    size_t size = cursor_u8(&body);
    struct cursor ahead = body;
    bool extended = size && cursor_u8(&ahead) == BGP_PARAMETER_EXTENDED_LENGTH;

    if (extended) {
        body = ahead;
        size = cursor_be16(&body);
    }
    return read_parameters(cursor_over(cursor_take(&body, size)), extended, open) &&
           cursor_finished(&body) && version == BGP_VERSION;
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

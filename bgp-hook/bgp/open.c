#include "bgp-hook/bgp/open.h"

#include "common/cursor.h"

enum {
    ADD_PATH_BOTH = BGP_ADD_PATH_RECEIVE | BGP_ADD_PATH_SEND,
    ADD_PATH_ENTRY_SIZE = 4,
};

static void read_multiprotocol(struct cursor *value, struct bgp_open *open)
{
    uint16_t afi = cursor_be16(value);
    uint8_t reserved = cursor_u8(value);
    enum bgp_family family = bgp_family_of(afi, cursor_u8(value));

    open->has_multiprotocol = true;
    if (cursor_finished(value) && !reserved && family != BGP_OTHER_FAMILY)
        open->families[family] = true;
}

/*
 * RFC 7911 4 has a capability with any other value than 1, 2 or 3 ignored. Some routers do that,
 * some ignore that entry, and some look at its two low bits. Of two entries for one family, some
 * take the last, and some join them.
 */
static void read_add_path(struct cursor *value, struct bgp_open *open)
{
    open->odd_add_path |= value->left % ADD_PATH_ENTRY_SIZE != 0;
    while (value->left) {
        uint16_t afi = cursor_be16(value);
        enum bgp_family family = bgp_family_of(afi, cursor_u8(value));
        uint8_t directions = cursor_u8(value);
        bool known = directions && directions <= ADD_PATH_BOTH;

        open->odd_add_path |= directions > ADD_PATH_BOTH;
        open->empty_add_path |= !directions;
        if (family == BGP_OTHER_FAMILY)
            continue;
        open->add_path_differs[family] |=
            open->add_path_any[family] && open->add_path_any[family] != directions;
        open->add_path_any[family] |= directions > ADD_PATH_BOTH ? ADD_PATH_BOTH : directions;
        if (known)
            open->add_path[family] = directions;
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

/*
 * A router from before RFC 9072 takes the extended form's marker for a parameter that it does not
 * know, and may find capabilities after it. FRR sees that form only if the length is 255 too.
 */
static bool has_second_reading(struct cursor body, size_t size)
{
    struct bgp_open old = {0};
    struct bytes parameters = cursor_take(&body, size);

    if (body.overrun || !read_parameters(cursor_over(parameters), false, &old))
        return false;
    return size != BGP_PARAMETER_EXTENDED_LENGTH || old.has_multiprotocol || old.four_octet_as ||
           old.add_path_any[BGP_IPV4_UNICAST] || old.add_path_any[BGP_IPV6_UNICAST];
}

bool bgp_open_parse(struct bytes message, struct bgp_open *open)
{
    struct cursor body = cursor_over(bgp_message_body(message));

    *open = (struct bgp_open){.version = cursor_u8(&body)};
    open->asn = open->two_octet_asn = cursor_be16(&body);
    cursor_be16(&body); /* hold time */
    cursor_be32(&body); /* identifier */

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

static const char *add_path_ambiguity(const struct bgp_open *open, const struct bgp_open *other,
                                      size_t family, bool is_routers)
{
    uint8_t own = open->add_path_any[family], others = other->add_path_any[family];

    if (!(own & BGP_ADD_PATH_SEND && others & BGP_ADD_PATH_RECEIVE) &&
        !(own & BGP_ADD_PATH_RECEIVE && others & BGP_ADD_PATH_SEND))
        return NULL;
    if (open->odd_add_path || (open->empty_add_path && !is_routers))
        return "the OPEN's ADD-PATH has a wrong length, or a value other than 1 to 3 (RFC 7911 4)";
    if (open->add_path_differs[family])
        return "the OPEN's ADD-PATH has different entries for one family (RFC 7911 4)";
    /* BIRD ignores such an entry, and FRR follows it. */
    if (!is_routers && !open->families[family] &&
        (open->has_multiprotocol || other->has_multiprotocol))
        return "the OPEN has ADD-PATH for a family that it does not offer (RFC 4760 8)";
    return NULL;
}

const char *bgp_open_ambiguity(const struct bgp_open *open, const struct bgp_open *other,
                               bool is_routers)
{
    /* Only a router that lacks the capability believes the two-octet field (RFC 6793 4.1). */
    bool two_numbers = open->two_octet_asn != AS_TRANS && open->two_octet_asn != open->asn;

    if (open->odd_parameters)
        return "the OPEN's parameters can be read with and without RFC 9072";
    if (other->four_octet_as ? open->odd_four_octet_as : two_numbers)
        return "the OPEN's four-octet AS has a wrong length or two values (RFC 6793 3)";
    if (open->odd_extended_messages && other->extended_messages)
        return "the OPEN's Extended Message capability has a value (RFC 8654 3)";

    const char *fault = add_path_ambiguity(open, other, BGP_IPV4_UNICAST, is_routers);

    return fault ? fault : add_path_ambiguity(open, other, BGP_IPV6_UNICAST, is_routers);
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

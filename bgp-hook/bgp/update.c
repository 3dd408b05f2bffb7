#include "bgp-hook/bgp/update.h"

static inline void read_routes(struct bgp_nlri *nlri, struct bytes list, enum bgp_family family,
                               const struct bgp_format *format, struct bgp_fault *fault)
{
    struct bgp_nlri read = {
        .list = list,
        .family = family,
        .add_path = family != BGP_OTHER_FAMILY && format->add_path[family],
    };

    if (!bgp_nlri_check(&read) && fault->outcome < BGP_SESSION_RESET)
        *fault = (struct bgp_fault){BGP_SESSION_RESET, "a prefix is too long or cut (RFC 7606 5.3)",
                                    true};
    *nlri = read;
}

static inline void read_multiprotocol(struct bgp_update *update, enum bgp_attribute_type type,
                                      const struct bgp_format *format, struct bgp_nlri *nlri)
{
    if (!bgp_has_attribute(&update->attributes, type)) {
        *nlri = (struct bgp_nlri){.family = BGP_OTHER_FAMILY};
        return;
    }

    struct cursor value = cursor_over(bgp_attribute_value(&update->attributes, type));
    enum bgp_family family = bgp_multiprotocol_head(&value, type);

    if (value.overrun)
        bgp_fault_raise(&update->fault, BGP_SESSION_RESET,
                        "MP_REACH_NLRI's next hop is cut (RFC 7606 7.11)");
    read_routes(nlri, cursor_rest(&value), family, format, &update->fault);
}

static void check_announcement(struct bgp_update *update, const struct bgp_format *format)
{
    if (!bgp_has_attribute(&update->attributes, ATTR_ORIGIN))
        bgp_fault_raise(&update->fault, BGP_TREAT_AS_WITHDRAW, "ORIGIN is missing (RFC 7606 3.d)");
    if (update->announced[BGP_IN_FIELD].list.size &&
        !bgp_has_attribute(&update->attributes, ATTR_NEXT_HOP))
        bgp_fault_raise(&update->fault, BGP_TREAT_AS_WITHDRAW,
                        "NEXT_HOP is missing (RFC 7606 3.d)");
    if (update->announced[BGP_IN_ATTRIBUTE].count &&
        !bgp_next_hop_size_is_sound(bgp_attribute_value(&update->attributes, ATTR_MP_REACH_NLRI)
                                        .data[BGP_NEXT_HOP_SIZE_OFFSET]))
        bgp_fault_raise(&update->fault, BGP_TREAT_AS_WITHDRAW,
                        "MP_REACH_NLRI's next hop has a wrong length (RFC 7606 7.11)");
    update->path = bgp_path_parse(&update->attributes, format->four_octet_as, &update->fault);
    /* A path that ends with an AS_SET has no origin, so no other reading makes it less valid. */
    if (update->path.last_segment != AS_SET && bgp_path_has_two_widths(&update->attributes))
        bgp_fault_raise(&update->fault, BGP_TREAT_AS_WITHDRAW,
                        "AS_PATH can be read with AS numbers of either width (RFC 6793 4)");
}

void bgp_update_parse(struct bytes message, const struct bgp_format *format,
                      struct bgp_update *update)
{
    struct cursor body = cursor_over(bgp_message_body(message));
    struct bytes withdrawn = cursor_take(&body, cursor_be16(&body));
    struct bytes attributes = cursor_take(&body, cursor_be16(&body));
    struct bgp_fault *fault = &update->fault;

    update->message = message;
    update->path = (struct bgp_path){0};
    *fault = (struct bgp_fault){.outcome = BGP_SOUND};
    if (body.overrun)
        bgp_fault_raise(fault, BGP_SESSION_RESET, "an UPDATE's lengths exceed it (RFC 7606 3.b)");

    bgp_attributes_parse(attributes, format, &update->attributes, fault);
    read_routes(&update->withdrawn[BGP_IN_FIELD], withdrawn, BGP_IPV4_UNICAST, format, fault);
    read_routes(&update->announced[BGP_IN_FIELD], cursor_rest(&body), BGP_IPV4_UNICAST, format,
                fault);
    read_multiprotocol(update, ATTR_MP_UNREACH_NLRI, format, &update->withdrawn[BGP_IN_ATTRIBUTE]);
    read_multiprotocol(update, ATTR_MP_REACH_NLRI, format, &update->announced[BGP_IN_ATTRIBUTE]);

    if (body.left || update->announced[BGP_IN_ATTRIBUTE].list.size)
        check_announcement(update, format);
    else if (fault->outcome == BGP_TREAT_AS_WITHDRAW)
        fault->outcome = BGP_SESSION_RESET; /* RFC 7606 5.2: the fault may hide routes */
}

enum bgp_family bgp_update_end_of_rib(const struct bgp_update *update)
{
    const struct bgp_nlri *withdrawn = &update->withdrawn[BGP_IN_ATTRIBUTE];

    if (update->fault.outcome != BGP_SOUND ||
        update->message.size != BGP_UPDATE_MIN + update->attributes.list.size)
        return BGP_OTHER_FAMILY;
    if (update->attributes.list.size == 0)
        return BGP_IPV4_UNICAST;

    struct cursor list = cursor_over(update->attributes.list);

    bgp_attribute_next(&list);
    return list.left == 0 && withdrawn->list.size == 0 ? withdrawn->family : BGP_OTHER_FAMILY;
}

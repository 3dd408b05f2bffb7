#include "ctrl/mrt/routes.h"

#include "bgp-hook/bgp/update.h"
#include "ctrl/mrt/peers.h"

/* RFC 6396 4.3, RFC 8050 4. */
enum table_dump_v2_subtype {
    PEER_INDEX_TABLE = 1,
    RIB_IPV4_UNICAST = 2,
    RIB_IPV6_UNICAST = 4,
    RIB_GENERIC = 6,
    RIB_IPV4_UNICAST_ADDPATH = 8,
    RIB_IPV6_UNICAST_ADDPATH = 10,
    RIB_GENERIC_ADDPATH = 12,
};

enum {
    PEER_HAS_IPV6_ADDRESS = 1,
    PEER_HAS_FOUR_OCTET_AS = 2,
};

struct visit {
    mrt_route_visitor *visitor;
    void *context;
    struct error *error;
    bool stopped;
    struct mrt_peers peers;
    struct buffer peer_as; /* four octets for each entry of the PEER_INDEX_TABLE */
};

bool mrt_detect(const uint8_t *start, size_t size)
{
    struct cursor header = cursor_over(bytes_of(start, size));

    cursor_be32(&header); /* timestamp */

    uint16_t type = cursor_be16(&header);
    uint16_t subtype = cursor_be16(&header);

    return cursor_be32(&header) <= MRT_RECORD_MAX && !header.overrun &&
           subtype <= RIB_GENERIC_ADDPATH &&
           (type == MRT_TABLE_DUMP || type == MRT_TABLE_DUMP_V2 || type == MRT_BGP4MP ||
            type == MRT_BGP4MP_ET);
}

static void visit_route(struct visit *visit, const struct rov_route *route)
{
    visit->stopped = visit->stopped || !visit->visitor(visit->context, route, visit->error);
}

/* Each reader below is false for a record that it cannot decode. */

static bool read_message(struct visit *visit, const struct mrt_record *record)
{
    struct mrt_message message;
    struct bgp_format format;
    struct bgp_update update;

    if (!mrt_parse_message(record, &message))
        return false;
    if (!mrt_peers_follow(&visit->peers, &message, &format))
        visit->stopped = !fail_memory(visit->error);
    if (visit->stopped || bgp_message_type(message.message) != BGP_UPDATE)
        return true;
    bgp_update_parse(message.message, &format, &update);
    if (!bgp_update_is_usable(&update))
        return false;

    uint32_t origin = bgp_path_origin(&update.path, message.peering.local_as);

    for (size_t place = 0; place < BGP_PLACES; place++) {
        const struct bgp_nlri *nlri = &update.announced[place];
        struct cursor list = cursor_over(nlri->list);
        struct rov_route route;

        for (size_t i = 0; i < nlri->count; i++) {
            bgp_nlri_route(bgp_nlri_next(&list, nlri->add_path).prefix, nlri->family, origin,
                           &route);
            visit_route(visit, &route);
        }
    }
    return true;
}

/* A router's own route may be dumped with no path at all. A cut list could have lost one. */
static bool has_no_path(struct bytes attributes)
{
    for (struct cursor list = cursor_over(attributes); list.left;) {
        uint8_t type = bgp_attribute_next(&list).type;

        if (list.overrun || type == ATTR_AS_PATH || type == ATTR_BGPSEC_PATH)
            return false;
    }
    return true;
}

/* Reads a dumped route's attributes. Only the path matters: dumps abridge the others. */
static bool read_entry(struct visit *visit, struct cursor *body, struct rov_route route,
                       bool four_octet_as, uint32_t local_as)
{
    struct bgp_format format = {.four_octet_as = four_octet_as};
    struct bgp_fault other_fault = {0}, path_fault = {0};
    struct bgp_attributes attributes;

    bgp_attributes_parse(cursor_take(body, cursor_be16(body)), &format, &attributes, &other_fault);

    struct bgp_path path = bgp_path_parse(&attributes, four_octet_as, &path_fault);

    if (body->overrun || (path_fault.outcome && !has_no_path(attributes.list)))
        return false;
    route.origin = bgp_path_origin(&path, local_as);
    visit_route(visit, &route);
    return true;
}

static bool read_prefix(struct cursor *body, enum bgp_family family, bool add_path,
                        struct rov_route *route)
{
    struct bytes prefix = bgp_nlri_next(body, add_path).prefix;

    if (body->overrun || prefix.data[0] > family_bits(bgp_ip_version(family)))
        return false;
    bgp_nlri_route(prefix, family, 0, route);
    return true;
}

/* RFC 6396 4.2. An empty path comes over an internal session, so the peer's AS is the local one. */
static bool read_table_dump(struct visit *visit, const struct mrt_record *record)
{
    enum bgp_family family = bgp_family_of(record->subtype, BGP_SAFI_UNICAST);
    uint8_t version = bgp_ip_version(family);
    struct cursor body = cursor_over(record->body);

    cursor_be32(&body); /* view and sequence number */

    struct bytes address = cursor_take(&body, family_bits(version) / 8u);
    struct rov_route route = {.family = version, .length = cursor_u8(&body)};

    cursor_u8(&body);                 /* status */
    cursor_be32(&body);               /* originated time */
    cursor_take(&body, address.size); /* the peer's address */

    uint16_t peer_as = cursor_be16(&body);

    if (body.overrun || family == BGP_OTHER_FAMILY || route.length > family_bits(version))
        return false;
    memcpy(route.address, prefix_make(version, address.data, route.length).address,
           sizeof(route.address));
    return read_entry(visit, &body, route, false, peer_as);
}

/* RFC 6396 4.3.1. The list keeps each peer's AS, which stands in for the local one as above. */
static bool read_peer_index(struct visit *visit, struct cursor body)
{
    cursor_be32(&body);                     /* the collector's identifier */
    cursor_take(&body, cursor_be16(&body)); /* view name */
    visit->peer_as.size = 0;
    for (size_t left = cursor_be16(&body); left && !body.overrun; left--) {
        uint8_t type = cursor_u8(&body);

        cursor_be32(&body); /* identifier */
        cursor_take(&body, type & PEER_HAS_IPV6_ADDRESS ? 16 : 4);
        buffer_be32(&visit->peer_as,
                    type & PEER_HAS_FOUR_OCTET_AS ? cursor_be32(&body) : cursor_be16(&body));
    }
    if (visit->peer_as.failed)
        visit->stopped = !fail_memory(visit->error);
    return !body.overrun;
}

/* 0 for an unknown peer. */
static uint32_t as_of_peer(const struct visit *visit, size_t index)
{
    struct cursor list = cursor_over(buffer_bytes(&visit->peer_as));

    if (index * sizeof(uint32_t) >= list.left)
        return 0;
    cursor_take(&list, index * sizeof(uint32_t));
    return cursor_be32(&list);
}

static enum bgp_family read_rib_family(struct cursor *body, uint16_t subtype)
{
    if (subtype == RIB_IPV4_UNICAST || subtype == RIB_IPV4_UNICAST_ADDPATH)
        return BGP_IPV4_UNICAST;
    if (subtype == RIB_IPV6_UNICAST || subtype == RIB_IPV6_UNICAST_ADDPATH)
        return BGP_IPV6_UNICAST;
    if (subtype != RIB_GENERIC && subtype != RIB_GENERIC_ADDPATH)
        return BGP_OTHER_FAMILY;

    uint16_t afi = cursor_be16(body);

    return bgp_family_of(afi, cursor_u8(body));
}

/* RFC 6396 4.3.2 to 4.3.4. */
static bool read_rib(struct visit *visit, const struct mrt_record *record)
{
    bool entries_have_path_id =
        record->subtype == RIB_IPV4_UNICAST_ADDPATH || record->subtype == RIB_IPV6_UNICAST_ADDPATH;
    struct cursor body = cursor_over(record->body);
    struct rov_route route;
    bool decoded = true;

    cursor_be32(&body); /* sequence number */

    enum bgp_family family = read_rib_family(&body, record->subtype);

    if (family == BGP_OTHER_FAMILY)
        return true;
    if (!read_prefix(&body, family, record->subtype == RIB_GENERIC_ADDPATH, &route))
        return false;
    for (size_t left = cursor_be16(&body); left && !body.overrun; left--) {
        size_t peer = cursor_be16(&body);

        cursor_be32(&body); /* originated time */
        cursor_take(&body, entries_have_path_id ? BGP_PATH_ID_SIZE : 0);
        decoded &= read_entry(visit, &body, route, true, as_of_peer(visit, peer));
    }
    return decoded && !body.overrun;
}

/* RFC 6396 B.2.6.1, which OpenBGPD writes. */
static bool read_bgp4mp_entry(struct visit *visit, const struct mrt_record *record)
{
    struct cursor body = cursor_over(record->body);
    struct mrt_peering peering;
    struct rov_route route;

    if (!mrt_read_peering(&body, false, &peering))
        return false;
    cursor_be64(&body); /* view, status and time */

    uint16_t afi = cursor_be16(&body);
    enum bgp_family family = bgp_family_of(afi, cursor_u8(&body));

    cursor_take(&body, cursor_u8(&body)); /* next hop */
    if (family == BGP_OTHER_FAMILY)
        return !body.overrun;
    return read_prefix(&body, family, false, &route) &&
           read_entry(visit, &body, route, false, peering.local_as);
}

static bool read_record(struct visit *visit, const struct mrt_record *record)
{
    if (mrt_holds_message(record))
        return read_message(visit, record);
    if (record->type == MRT_TABLE_DUMP)
        return read_table_dump(visit, record);
    if (record->type == MRT_TABLE_DUMP_V2)
        return record->subtype == PEER_INDEX_TABLE
                   ? read_peer_index(visit, cursor_over(record->body))
                   : read_rib(visit, record);
    if (record->type == MRT_BGP4MP && record->subtype == BGP4MP_ENTRY)
        return read_bgp4mp_entry(visit, record);
    return true;
}

bool mrt_read_routes(FILE *input, mrt_route_visitor *visitor, void *context, size_t *skipped,
                     struct error *error)
{
    struct visit visit = {.visitor = visitor, .context = context, .error = error};
    struct mrt_reader reader = {.input = input};
    struct mrt_record record;
    enum mrt_result result = MRT_RECORD;

    *skipped = 0;
    while (!visit.stopped && (result = mrt_read(&reader, &record, error)) == MRT_RECORD)
        *skipped += !read_record(&visit, &record);
    mrt_reader_free(&reader);
    mrt_peers_free(&visit.peers);
    buffer_free(&visit.peer_as);
    return result == MRT_END;
}

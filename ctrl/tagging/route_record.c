#include "ctrl/tagging/route_record.h"

#include "common/array.h"

void route_record_fill(struct route_record *record, const struct prefix *neighbour,
                       uint32_t neighbour_as, const struct tagger_route *route)
{
    size_t kept = min_size(route->path_length, ROUTE_RECORD_PATH_MAX);

    record->neighbour = *neighbour;
    record->neighbour_as = neighbour_as;
    record->route = *route;
    for (size_t i = 0; i < kept; i++)
        record->path[i] = route->path[i < kept / 2 ? i : route->path_length - kept + i];
}

struct prefix route_record_prefix(const struct route_record *record)
{
    const struct rov_route *route = &record->route.route;

    return prefix_make(route->family, route->address, route->length);
}

static void write_optional_asn(struct json *json, const char *name, uint32_t asn)
{
    if (asn)
        json_integer(json, name, asn);
    else
        json_string(json, name, NULL);
}

void route_record_write(const struct route_record *record, struct json *json)
{
    const struct tagger_route *found = &record->route;
    struct prefix prefix = route_record_prefix(record);

    json_string(json, "neighbour",
                address_format(record->neighbour.family, record->neighbour.address).text);
    write_optional_asn(json, "neighbour_as", record->neighbour_as);
    json_string(json, "prefix", prefix_format(&prefix).text);
    if (found->path_id)
        json_integer(json, "path_id", found->path_id);
    write_optional_asn(json, "origin", found->route.origin);
    json_begin_array(json, "path");
    for (size_t i = 0; i < min_size(found->path_length, ROUTE_RECORD_PATH_MAX); i++)
        json_integer(json, NULL, record->path[i]);
    json_end_array(json);
    if (found->path_length > ROUTE_RECORD_PATH_MAX)
        json_integer(json, "path_length", (int64_t)found->path_length);
    json_string(json, "state", rov_state_name(found->state));
    if (found->reason)
        json_string(json, "reason", tagger_reason_names[found->reason]);
    if (found->path_verified)
        json_string(json, "path_state", rov_path_state_name(found->path_state));
    if (found->path_fault)
        json_string(json, "path_fault", tagger_path_fault_format(found).text);
    if (found->exported)
        json_bool(json, "exported", true);
}

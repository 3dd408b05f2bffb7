/* The table's VRPs: listing them, and finding those behind a route's state. */
#include "dataplane/trie/engine.h"

static struct rov_vrp unpack(const struct rov_table *table, unsigned family,
                             const struct vrp_record *record)
{
    const uint32_t *anchors = table_section(table, SECTION_ANCHORS);
    const char *names = table_section(table, SECTION_NAMES);
    struct rov_vrp vrp = {
        .asn = record->asn,
        .family = family == TABLE_IPV4 ? 4 : 6,
        .length = record->length,
        .max_length = record->max_length,
        .trust_anchor = names + anchors[record->anchor],
    };

    store_be64(vrp.address, (uint64_t)(record->address >> 64));
    store_be64(vrp.address + 8, (uint64_t)record->address);
    return vrp;
}

size_t rov_table_vrp_count(const struct rov_table *table)
{
    return table->vrps[TABLE_IPV4].count + table->vrps[TABLE_IPV6].count;
}

bool rov_table_vrp(const struct rov_table *table, size_t index, struct rov_vrp *vrp)
{
    for (unsigned family = 0; family < TABLE_FAMILIES; family++) {
        if (index < table->vrps[family].count) {
            struct vrp_reader reader = vrp_list_at(&table->vrps[family], index);

            *vrp = unpack(table, family, &reader.record);
            return true;
        }
        index -= table->vrps[family].count;
    }
    return false;
}

static enum rov_match match(const struct vrp_record *record, const struct rov_route *route)
{
    if (record->asn != route->origin || record->asn == 0)
        return ROV_OTHER_AS;
    return route->length > record->max_length ? ROV_TOO_LONG : ROV_MATCHED;
}

size_t rov_explain(const struct rov_table *table, const struct rov_route *route,
                   struct rov_reason *reasons, size_t capacity)
{
    if (!route_is_well_formed(route))
        return 0;

    unsigned family = route->family == 4 ? TABLE_IPV4 : TABLE_IPV6;
    uint64_t leaf = trie_find_leaf(table->words, route_root(table, route), route_key(route));
    trie_address address = trie_address_load(route->address);
    struct vrp_reader reader = vrp_list_at(&table->vrps[family], 0);
    size_t count = 0;

    for (unsigned length = trie_shortest(leaf); length <= route->length; length++) {
        for (; vrp_reader_seek(&reader, trie_address_cut(address, length), length); count++) {
            if (count < capacity)
                reasons[count] = (struct rov_reason){unpack(table, family, &reader.record),
                                                     match(&reader.record, route)};
            vrp_reader_next(&reader);
        }
    }
    return count;
}

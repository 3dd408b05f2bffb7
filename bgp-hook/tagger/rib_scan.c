/* Reads a RIB's log in order: for a walk over its routes, and to check a predecessor's. */
#include "bgp-hook/tagger/rib_record.h"

void rib_start_walk(const struct adj_rib_in *rib, struct rib_walk *walk)
{
    uint64_t head = kept_log_head(rib->log), tail = kept_log_tail(rib->log);
    uint64_t position = walk->left.start;

    if (rib_walk_finished(walk) || position < head) {
        *walk = (struct rib_walk){.left = {head, rib->entry_bytes ? tail : head}};
        return;
    }
    /* A record that has been read in part is read again on the way around. */
    walk->left.end = tail;
    walk->then = (struct log_range){head, position + (walk->offset != 0)};
}

void rib_extend_walk(const struct adj_rib_in *rib, struct rib_walk *walk)
{
    walk->left.end = kept_log_tail(rib->log);
}

/* False if the walk has finished. */
static bool find_next_record(const struct adj_rib_in *rib, struct rib_walk *walk)
{
    if (rib_walk_finished(walk))
        return false;
    if (walk->left.start >= walk->left.end)
        *walk = (struct rib_walk){.left = walk->then};
    /* Compaction has moved routes that the walk had yet to meet, so it must go on to the tail. */
    if (walk->left.start < kept_log_head(rib->log))
        *walk = (struct rib_walk){.left = {kept_log_head(rib->log), kept_log_tail(rib->log)}};
    return !rib_walk_finished(walk);
}

size_t rib_scan(const struct adj_rib_in *rib, struct rib_walk *walk, size_t limit,
                struct rov_route *routes, struct rib_entry *entries)
{
    struct bytes run = {0};
    size_t count = 0;

    if (!find_next_record(rib, walk))
        return 0;
    /* It stops before going around, so that no route is given twice in one call. */
    while (limit && walk->left.start < walk->left.end) {
        if (!run.size)
            run = kept_log_peek(rib->log, walk->left.start);

        const struct rib_record *record = (const struct rib_record *)run.data;
        struct rib_entry shared = {
            .attributes = record_attributes(record),
            .stale = record->refresh < rib->refreshes[record->family].ended,
        };
        size_t offset = walk->offset, end = record->entries_size;

        __builtin_prefetch(run.data + 1024);
        for (; limit && offset < end; limit--) {
            const struct entry_head *entry = record_entry(record, offset);

            offset += entry_size(entry);
            if (entry->flags & ENTRY_GONE)
                continue;
            entry_route(record, entry, &routes[count]);
            entries[count] = shared;
            entries[count].place = kept_log_place_of(rib->log, &entry->mark);
            entries[count].path_id = entry_path_id(entry);
            entries[count++].mark = entry->mark;
        }
        walk->offset = offset < end ? offset : 0;
        if (offset >= end) {
            walk->left.start += record_size(record);
            run = bytes_of(run.data + record_size(record), run.size - record_size(record));
        }
    }
    return count;
}

/* Takes a record that lies wholly in the log, and adds up the sizes of its live entries. */
static bool entries_are_sound(const struct rib_record *record, size_t *live_bytes)
{
    struct cursor rest = cursor_over(bytes_of(record_entry(record, 0), record->entries_size));
    uint8_t longest = family_bits(bgp_ip_version(record->family));
    size_t count = 0, live = 0;

    for (; rest.left >= sizeof(struct entry_head); count++) {
        const struct entry_head *entry = (const struct entry_head *)rest.at;

        if (entry->length > longest ||
            entry_distance(entry) != (size_t)(rest.at - (const uint8_t *)record))
            return false;
        cursor_take(&rest, entry_size(entry));
        if (!(entry->flags & ENTRY_GONE)) {
            *live_bytes += entry_size(entry);
            live++;
        }
    }
    return cursor_finished(&rest) && count && count <= RECORD_ROUTES_MAX && live == record->live;
}

bool rib_check_log(struct adj_rib_in *rib, rib_attribute_check *check, void *context,
                   struct error *error)
{
    for (uint64_t position = kept_log_head(rib->log); position < kept_log_tail(rib->log);) {
        struct cursor run = cursor_over(kept_log_peek(rib->log, position));

        position += run.left;
        while (run.left) {
            const struct rib_record *record = (const struct rib_record *)run.at;

            if (run.left < sizeof(*record) || run.left < record_size(record) ||
                record->family >= BGP_FAMILIES || !entries_are_sound(record, &rib->entry_bytes))
                return fail(error, "a record of routes is malformed");
            if (record->live && !check(context, record_attributes(record), record->family))
                return fail(error, "a route's attributes are malformed");
            rib->attribute_bytes += record->live ? record_overhead(record) : 0;
            cursor_take(&run, record_size(record));
        }
    }
    return true;
}

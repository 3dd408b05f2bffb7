#include "bgp-hook/tagger/adj_rib_in.h"

#include "bgp-hook/tagger/rib_record.h"

#include <assert.h>
#include <stdlib.h>

enum {
    /* So little garbage is not worth compacting. */
    GARBAGE_MIN = 16 << 10,
    /*
     * For each byte that changes, compaction goes through this many. The log then grows by no more
     * than an eighth while compaction crosses a stretch without garbage.
     */
    COMPACTION_RATE = 8,
    RESTORE_ROUTES = 32,
};

static_assert(sizeof(struct rib_record) + (size_t)RECORD_ROUTES_MAX * ENTRY_SIZE_MAX + UINT16_MAX <=
                  KEPT_RESERVE_MAX,
              "a record lies in one block");

void rib_init(struct adj_rib_in *rib, struct kept_log *log, size_t max_routes)
{
    /* Neighbours choose the keys. The seeds never show, since output follows the log's order. */
    arc4random_buf(rib->seeds, sizeof(rib->seeds));
    rib->log = log;
    rib_set_max_routes(rib, max_routes);
}

void rib_set_max_routes(struct adj_rib_in *rib, size_t max_routes)
{
    rib->max_routes = max_routes;
    rib->max_attribute_bytes =
        min_size(max_size(max_routes * RIB_ATTRIBUTE_BYTES_A_ROUTE, RIB_ATTRIBUTE_BYTES_MIN),
                 RIB_ATTRIBUTE_BYTES_MAX);
}

bool rib_free_step(struct adj_rib_in *rib)
{
    return rib_index_free_step(&rib->index);
}

static size_t log_size(const struct adj_rib_in *rib)
{
    return kept_log_tail(rib->log) - kept_log_head(rib->log);
}

size_t rib_bytes(const struct adj_rib_in *rib)
{
    return rib_index_bytes(&rib->index) + log_size(rib);
}

static inline uint64_t multiply_and_fold(uint64_t a, uint64_t b)
{
    unsigned __int128 product = (unsigned __int128)a * b;

    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/*
 * Both factors of the first product hold a secret, so no one can choose keys that collide there.
 * The second spreads keys that differ by a constant step, as runs of prefixes do.
 */
static inline uint32_t hash_route(const uint64_t seeds[4], const struct rov_route *route,
                                  uint32_t path_id)
{
    uint64_t length = route->length, rest = (uint64_t)path_id << 32 | length << 8 | route->family;
    uint64_t first;

    if (route->family == FAMILY_IPV4) {
        first = (uint64_t)load_be32(route->address) >> (32 - length);
    } else {
        uint8_t address[16];

        bgp_trim_address(address, route->address, length);
        first = multiply_and_fold(load_be64(address) ^ seeds[2], load_be64(address + 8) ^ seeds[3]);
    }
    first = multiply_and_fold(first ^ seeds[0], rest ^ seeds[1]);
    return (uint32_t)(first * UINT64_C(0x9e3779b97f4a7c15) >> 32) | 1;
}

void rib_prepare_keys(const struct adj_rib_in *rib, const struct rov_route *routes,
                      const uint32_t *path_ids, size_t count, struct rib_key *keys)
{
    for (size_t i = 0; i < count; i++) {
        uint32_t path_id = path_ids ? path_ids[i] : 0;

        keys[i] = (struct rib_key){hash_route(rib->seeds, &routes[i], path_id), path_id};
    }
    for (size_t i = 0; rib->count && i < min_size(count, RIB_LOOKAHEAD); i++)
        rib_index_prefetch(&rib->index, keys[i].hash);
}

static const struct entry_head *entry_at(const struct adj_rib_in *rib, uint32_t place)
{
    return (const struct entry_head *)kept_log_at(rib->log, place);
}

static bool entry_holds(const struct entry_head *entry, const struct rov_route *route,
                        uint32_t path_id)
{
    struct rov_route stored;
    uint8_t address[16];

    entry_route(entry_record(entry), entry, &stored);
    bgp_trim_address(address, route->address, route->length);
    return stored.length == route->length && stored.family == route->family &&
           entry_path_id(entry) == path_id && memcmp(stored.address, address, sizeof(address)) == 0;
}

struct route_search {
    const struct adj_rib_in *rib;
    const struct rov_route *route;
    uint32_t path_id;
};

INDEX_INLINE bool is_searched_route(const void *context, uint32_t place)
{
    const struct route_search *search = context;

    return entry_holds(entry_at(search->rib, place), search->route, search->path_id);
}

INDEX_INLINE bool find_route(const struct adj_rib_in *rib, const struct rov_route *route,
                             struct rib_key key, struct index_slot *slot)
{
    return rib_index_find(&rib->index, key.hash, is_searched_route,
                          &(struct route_search){rib, route, key.path_id}, slot);
}

static void flag_as_gone(struct adj_rib_in *rib, uint32_t place)
{
    const struct entry_head *entry = entry_at(rib, place);
    const struct rib_record *record = entry_record(entry);

    kept_log_change(rib->log, &entry->flags, entry->flags | ENTRY_GONE);
    kept_log_change(rib->log, &record->live, (uint8_t)(record->live - 1));
    if (!record->live)
        rib->attribute_bytes -= record_overhead(record);
    rib->entry_bytes -= entry_size(entry);
    rib->changed_bytes += entry_size(entry);
    rib->counts[entry->mark]--;
    rib->count--;
}

/* For a route that is already stored, or an index that must grow. False if there is no room. */
__attribute__((noinline)) static bool index_route_slowly(struct adj_rib_in *rib,
                                                         const struct rov_route *route,
                                                         struct rib_key key, uint32_t place)
{
    struct index_slot slot;

    if (find_route(rib, route, key, &slot)) {
        flag_as_gone(rib, slot.bucket->places[slot.number]);
        slot.bucket->places[slot.number] = place;
        return true;
    }
    if (rib->count >= rib->max_routes ||
        (!rib_index_can_add(slot) && !rib_index_grow(&rib->index, key.hash)))
        return false;
    find_route(rib, route, key, &slot);
    rib_index_add(slot, key.hash, place);
    return true;
}

INDEX_INLINE bool is_any_place(const void *context, uint32_t place)
{
    (void)context, (void)place;
    return true;
}

/* Nearly every route of a table is new, and then no entry has its hash. */
INDEX_INLINE bool index_route(struct adj_rib_in *rib, const struct rov_route *route,
                              struct rib_key key, uint32_t place)
{
    struct index_slot slot;

    if (__builtin_expect(rib_index_find(&rib->index, key.hash, is_any_place, NULL, &slot) ||
                             !rib_index_can_add(slot) || rib->count >= rib->max_routes,
                         0))
        return index_route_slowly(rib, route, key, place);
    rib_index_add(slot, key.hash, place);
    return true;
}

/* Takes at most RECORD_ROUTES_MAX routes. */
static size_t put_record(struct adj_rib_in *rib, const struct rib_announcement *announcement,
                         const struct rov_route *routes, const struct rib_key *keys,
                         const uint8_t *marks, size_t count)
{
    struct bytes attributes = announcement->attributes;
    size_t overhead = sizeof(struct rib_record) + attributes.size, done = 0;
    uint8_t *start = rib->attribute_bytes + overhead <= rib->max_attribute_bytes
                         ? kept_log_reserve(rib->log, overhead + count * ENTRY_SIZE_MAX)
                         : NULL;

    if (!start)
        return 0;

    struct rib_record *record = (struct rib_record *)start;
    uint8_t *at = start + sizeof(*record), common_mark = announcement->mark;
    uint32_t record_place = kept_log_place_of(rib->log, start);

    /* An UPDATE may hold a prefix twice, so the header must be there for flag_as_gone(). */
    *record = (struct rib_record){
        .origin = announcement->origin,
        .refresh = rib->refreshes[announcement->family].begun,
        .attributes_size = (uint16_t)attributes.size,
        .family = (uint8_t)announcement->family,
        .live = (uint8_t)count,
    };
    for (; done < count; done++) {
        struct rib_key key = keys[done];
        uint8_t mark = marks[done] | common_mark;

        rib_index_prefetch(&rib->index, keys[done + RIB_LOOKAHEAD].hash);
        if (!index_route(rib, &routes[done], key, record_place + (uint32_t)(at - start)))
            break;
        at = entry_write(at, record, &routes[done], key.path_id, mark);
        rib->counts[mark]++;
        rib->count++;
    }
    if (!done)
        return 0;

    size_t entries_size = (size_t)(at - start) - sizeof(*record);

    record->live = (uint8_t)(record->live - (count - done));
    record->entries_size = (uint16_t)entries_size;
    if (attributes.size)
        memcpy(at, attributes.data, attributes.size);
    kept_log_extend(rib->log, at + attributes.size);
    rib->attribute_bytes += overhead;
    rib->entry_bytes += entries_size;
    rib->changed_bytes += overhead + entries_size;
    return done;
}

size_t rib_put(struct adj_rib_in *rib, const struct rib_announcement *announcement,
               const struct rov_route *routes, const struct rib_key *keys, const uint8_t *marks,
               size_t count)
{
    size_t done = 0, taken;

    if (!rib->index.directory && !rib_index_grow(&rib->index, 0))
        return 0;
    do {
        taken = put_record(rib, announcement, routes + done, keys + done, marks + done,
                           min_size(count - done, RECORD_ROUTES_MAX));
        done += taken;
    } while (taken == RECORD_ROUTES_MAX && done < count);
    return done;
}

void rib_remove(struct adj_rib_in *rib, const struct rov_route *route, uint32_t path_id)
{
    struct rib_key key = {hash_route(rib->seeds, route, path_id), path_id};
    struct index_slot slot;

    if (rib->count && find_route(rib, route, key, &slot)) {
        flag_as_gone(rib, slot.bucket->places[slot.number]);
        rib_index_remove(slot);
    }
}

bool rib_find(const struct adj_rib_in *rib, const struct rov_route *route, uint32_t path_id,
              struct rib_entry *entry)
{
    struct rib_key key = {hash_route(rib->seeds, route, path_id), path_id};
    struct index_slot slot;

    if (!rib->count || !find_route(rib, route, key, &slot))
        return false;

    uint32_t place = slot.bucket->places[slot.number];
    const struct entry_head *head = entry_at(rib, place);

    *entry = (struct rib_entry){.attributes = record_attributes(entry_record(head)),
                                .place = place,
                                .path_id = path_id,
                                .mark = head->mark};
    return true;
}

void rib_set_mark(struct adj_rib_in *rib, uint32_t place, uint8_t mark)
{
    const struct entry_head *entry = entry_at(rib, place);

    if (entry->mark == mark)
        return;
    rib->counts[entry->mark]--;
    rib->counts[mark]++;
    kept_log_change(rib->log, &entry->mark, mark);
}

INDEX_INLINE bool is_same_place(const void *wanted, uint32_t place)
{
    return *(const uint32_t *)wanted == place;
}

/* Copies a record to the tail without the routes that are gone. False when memory is short. */
static bool move_record(struct adj_rib_in *rib, const struct rib_record *old)
{
    uint8_t *start = kept_log_reserve(rib->log, record_size(old) + ENTRY_SIZE_MAX);
    struct {
        uint32_t hash, from, to;
    } moves[RECORD_ROUTES_MAX];
    size_t count = 0;

    if (!start)
        return false;

    struct rib_record *record = (struct rib_record *)start;
    uint8_t *at = mempcpy(start, old, sizeof(*old));

    for (size_t offset = 0; offset < old->entries_size;) {
        const struct entry_head *entry = record_entry(old, offset);
        struct rov_route route;

        offset += entry_size(entry);
        if (entry->flags & ENTRY_GONE)
            continue;
        entry_route(old, entry, &route);
        moves[count].hash = hash_route(rib->seeds, &route, entry_path_id(entry));
        moves[count].from = kept_log_place_of(rib->log, &entry->mark);
        moves[count].to = kept_log_place_of(rib->log, at);
        rib_index_prefetch(&rib->index, moves[count++].hash);
        at = entry_write(at, record, &route, entry_path_id(entry), entry->mark);
    }
    record->entries_size = (uint16_t)((size_t)(at - start) - sizeof(*record));
    kept_log_extend(rib->log, mempcpy(at, record_attributes(old).data, old->attributes_size));
    for (size_t i = 0; i < count; i++) {
        struct index_slot slot;

        if (rib_index_find(&rib->index, moves[i].hash, is_same_place, &moves[i].from, &slot))
            slot.bucket->places[slot.number] = moves[i].to;
    }
    return true;
}

void rib_compact(struct adj_rib_in *rib)
{
    size_t live = rib->attribute_bytes + rib->entry_bytes, due = rib->changed_bytes;

    rib->changed_bytes = 0;
    if (!due || log_size(rib) - live < live / 2 + GARBAGE_MIN)
        return;

    uint64_t position = kept_log_head(rib->log);
    uint64_t end = position + min_size(due * COMPACTION_RATE, log_size(rib));

    while (position < end) {
        const struct rib_record *record = (const void *)kept_log_peek(rib->log, position).data;

        if (record->live && !move_record(rib, record))
            break;
        position += record_size(record);
    }
    kept_log_drop(rib->log, position);
}

void rib_begin_refresh(struct adj_rib_in *rib, enum bgp_family family)
{
    rib->refreshes[family].begun++;
}

bool rib_end_refresh(struct adj_rib_in *rib, enum bgp_family family)
{
    bool had_begun = rib->refreshes[family].ended != rib->refreshes[family].begun;

    rib->refreshes[family].ended = rib->refreshes[family].begun;
    return had_begun;
}

void rib_checkpoint(const struct adj_rib_in *rib, struct buffer *snapshot)
{
    buffer_append(snapshot, rib->refreshes, sizeof(rib->refreshes));
}

/* Indexes the routes of a log whose records are sound. */
static bool index_log(struct adj_rib_in *rib, struct error *error)
{
    struct rov_route routes[RESTORE_ROUTES];
    struct rib_entry entries[RESTORE_ROUTES];
    uint32_t hashes[RESTORE_ROUTES];
    struct rib_walk walk = {0};

    for (rib_start_walk(rib, &walk); !rib_walk_finished(&walk);) {
        size_t count = rib_scan(rib, &walk, RESTORE_ROUTES, routes, entries);

        if (!rib->index.directory && !rib_index_grow(&rib->index, 0))
            return fail_memory(error);
        for (size_t i = 0; i < count; i++) {
            hashes[i] = hash_route(rib->seeds, &routes[i], entries[i].path_id);
            rib_index_prefetch(&rib->index, hashes[i]);
        }
        for (size_t i = 0; i < count; i++) {
            struct index_slot slot;

            if (!rib_index_grow(&rib->index, hashes[i]))
                return fail_memory(error);
            if (find_route(rib, &routes[i], (struct rib_key){hashes[i], entries[i].path_id}, &slot))
                return fail(error, "a route is stored twice");
            rib_index_add(slot, hashes[i], entries[i].place);
            rib->counts[entries[i].mark]++;
            rib->count++;
        }
    }
    return true;
}

bool rib_restore(struct adj_rib_in *rib, struct cursor *snapshot, rib_attribute_check *check,
                 void *context, struct error *error)
{
    cursor_copy(snapshot, rib->refreshes, sizeof(rib->refreshes));
    return rib_check_log(rib, check, context, error) && index_log(rib, error);
}

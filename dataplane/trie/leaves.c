/* Sweeps sorted VRPs into ranges, each with a leaf that holds what the VRPs over it allow. */
#include "dataplane/trie/builder.h"

#include <stdlib.h>

enum {
    /*
     * A prefix's list repeats the entries of the prefixes above it only up to this size, and links
     * to them beyond it. So the image grows linearly with the VRPs, however they nest.
     */
    FLATTENED_MAX = 32,
    RECENT_LIST_BITS = 16,
};

/* A prefix that the sweep is inside of. */
struct open_prefix {
    trie_address last;
    uint64_t leaf;
    uint64_t link; /* the leaf with the entries that this one's leave out, or 0 */
    size_t first_entry, entry_count;
};

struct range_sweep {
    unsigned address_bits;
    struct word_array *words;
    struct range_array *ranges;
    struct word_array entries;                     /* a stack, with those of each open scope */
    struct open_prefix scopes[TRIE_MAX_CHAIN + 1]; /* the whole space, then the nested prefixes */
    size_t depth;
    uint32_t recent_lists[1 << RECENT_LIST_BITS]; /* by hash: equal lists are stored once */
    struct error *error;
};

static int compare_words(const void *a, const void *b)
{
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* Sorts entries, joins those of one AS that touch, and returns how many are left. */
static size_t normalise(uint64_t *entries, size_t count)
{
    size_t last = 0;

    if (count < 2)
        return count;
    qsort(entries, count, sizeof(*entries), compare_words);
    for (size_t i = 1; i < count; i++) {
        uint64_t kept = entries[last], next = entries[i];

        if (trie_high(next) != trie_high(kept) || trie_entry_from(next) > trie_entry_to(kept) + 1)
            entries[++last] = next;
        else if (trie_entry_to(next) > trie_entry_to(kept))
            entries[last] =
                trie_make_entry(trie_high(kept), trie_entry_from(kept), trie_entry_to(next));
    }
    return last + 1;
}

/* False if the entries do not fit in one word. */
static bool make_grant(const uint64_t *entries, size_t count, unsigned shortest,
                       unsigned address_bits, uint64_t *leaf)
{
    const unsigned top_bit = TRIE_LENGTH_BITS - 1;
    uint32_t asn = count ? trie_high(entries[0]) : 0;
    uint32_t lengths = 0;

    for (size_t i = 0; i < count; i++) {
        unsigned from = trie_entry_from(entries[i]) - shortest;
        unsigned to = trie_entry_to(entries[i]) - shortest;

        if (to >= top_bit && trie_entry_to(entries[i]) == address_bits)
            to = top_bit;
        else if (to >= top_bit)
            return false;
        if (from > top_bit || trie_high(entries[i]) != asn)
            return false;
        lengths |= (2U << to) - (1U << from);
    }
    *leaf = trie_make_leaf(TRIE_GRANT, asn, lengths, shortest);
    return true;
}

/* Finds the words if they were stored lately, and stores them otherwise. */
static bool store_list(struct range_sweep *sweep, const uint64_t *list, size_t count,
                       uint32_t *index)
{
    struct word_array *words = sweep->words;
    uint64_t hash = 0;

    for (size_t i = 0; i < count; i++)
        hash = (hash ^ hash >> 29 ^ list[i]) * 0x9e3779b97f4a7c15;

    uint32_t *recent = &sweep->recent_lists[hash >> (64 - RECENT_LIST_BITS)];

    if (*recent == 0 || *recent + count > words->count ||
        memcmp(words->items + *recent, list, count * sizeof(*list)) != 0) {
        *recent = (uint32_t)words->count;
        if (!words_append(words, list, count, sweep->error))
            return false;
    }
    *index = *recent;
    return true;
}

static bool make_leaf(struct range_sweep *sweep, struct open_prefix *scope, unsigned shortest)
{
    uint64_t *entries = sweep->entries.items + scope->first_entry;
    bool linked = scope->link != 0;
    uint32_t index;

    if (!linked &&
        make_grant(entries, scope->entry_count, shortest, sweep->address_bits, &scope->leaf))
        return true;
    if (scope->entry_count == 0) {
        scope->leaf = scope->link;
        return true;
    }
    if (scope->entry_count >> TRIE_COUNT_BITS)
        return fail(sweep->error, "a prefix has more than the limit of %d origins",
                    (1 << TRIE_COUNT_BITS) - 1);
    entries[-1] = scope->link;
    if (!store_list(sweep, entries - linked, scope->entry_count + linked, &index))
        return false;
    scope->leaf = trie_make_leaf(linked ? TRIE_CHAIN : TRIE_LIST, index + linked,
                                 (uint32_t)scope->entry_count, shortest);
    return true;
}

static bool start_range(struct range_sweep *sweep, trie_address start, uint64_t leaf)
{
    struct range_array *ranges = sweep->ranges;

    if (ranges->count && ranges->items[ranges->count - 1].start == start)
        ranges->count--;
    if (ranges->count && ranges->items[ranges->count - 1].leaf == leaf)
        return true;
    if (!ARRAY_RESERVE(ranges->items, ranges->capacity, ranges->count + 1))
        return fail_memory(sweep->error);
    ranges->items[ranges->count++] = (struct address_range){start, leaf};
    return true;
}

/* Leaves the scopes that end before `address`. */
static bool leave_until(struct range_sweep *sweep, trie_address address)
{
    while (sweep->scopes[sweep->depth].last < address) {
        trie_address next = sweep->scopes[sweep->depth--].last + 1;

        if (!start_range(sweep, next, sweep->scopes[sweep->depth].leaf))
            return false;
    }
    return true;
}

/* Gives the scope the entries of its own VRPs, and its parent's by copy or by link. */
static bool gather_entries(struct range_sweep *sweep, struct open_prefix *scope,
                           const struct open_prefix *parent, const struct vrp *vrps,
                           size_t vrp_count)
{
    size_t count = 0;

    /* The word before a scope's entries is for its link. */
    scope->first_entry = parent->first_entry + parent->entry_count + 1;
    sweep->entries.count = scope->first_entry;
    if (!words_reserve(&sweep->entries, vrp_count + FLATTENED_MAX, sweep->error))
        return false;

    uint64_t *entries = sweep->entries.items + scope->first_entry;

    for (size_t i = 0; i < vrp_count; i++)
        if (vrps[i].asn != 0)
            entries[count++] =
                trie_make_entry(vrps[i].asn, vrps[i].prefix.length, vrps[i].max_length);
    if (parent->entry_count <= FLATTENED_MAX) {
        memcpy(entries + count, sweep->entries.items + parent->first_entry,
               parent->entry_count * sizeof(*entries));
        count += parent->entry_count;
        scope->link = parent->link;
    } else {
        scope->link = parent->leaf;
    }
    scope->entry_count = normalise(entries, count);
    return true;
}

/* Takes all the VRPs of one prefix. */
static bool enter(struct range_sweep *sweep, const struct vrp *vrps, size_t count)
{
    const struct prefix *prefix = &vrps->prefix;
    trie_address start = trie_address_load(prefix->address);

    if (!leave_until(sweep, start))
        return false;

    const struct open_prefix *parent = &sweep->scopes[sweep->depth];
    struct open_prefix *scope = &sweep->scopes[++sweep->depth];
    unsigned shortest = (unsigned)min_size(prefix->length, trie_shortest(parent->leaf));

    scope->last = prefix->length < 128 ? start | ~(trie_address)0 >> prefix->length : start;
    return gather_entries(sweep, scope, parent, vrps, count) && make_leaf(sweep, scope, shortest) &&
           start_range(sweep, start, scope->leaf);
}

bool build_ranges(const struct vrp *vrps, size_t count, unsigned address_bits,
                  struct word_array *words, struct range_array *ranges, struct error *error)
{
    struct range_sweep *sweep = calloc(1, sizeof(*sweep));

    if (!sweep)
        return fail_memory(error);
    sweep->address_bits = address_bits;
    sweep->words = words;
    sweep->ranges = ranges;
    sweep->error = error;
    sweep->scopes[0].last = ~(trie_address)0;
    sweep->scopes[0].leaf = trie_make_leaf(TRIE_GRANT, 0, 0, TRIE_UNCOVERED);

    bool built = start_range(sweep, 0, sweep->scopes[0].leaf);

    for (size_t first = 0, end = 0; built && first < count; first = end) {
        while (end < count && prefix_compare(&vrps[end].prefix, &vrps[first].prefix) == 0)
            end++;
        built = enter(sweep, vrps + first, end - first);
    }
    built = built && leave_until(sweep, ~(trie_address)0);
    free(sweep->entries.items);
    free(sweep);
    return built;
}

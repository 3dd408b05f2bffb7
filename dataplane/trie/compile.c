/* From a payload set to an image. */
#include "dataplane/trie/compile.h"

#include "dataplane/trie/builder.h"
#include "dataplane/trie/table.h"

#include <stdlib.h>

/* What goes into the image. */
struct image_contents {
    struct payloads set; /* the anchors, an ASPA for each customer, and VRPs that needed sorting */
    const struct vrp *vrps[TABLE_FAMILIES]; /* sorted, with repeats */
    size_t vrp_counts[TABLE_FAMILIES];
    size_t distinct_counts[TABLE_FAMILIES];
    struct word_array words;
    struct buffer vrp_lists[TABLE_FAMILIES];
};

static bool vrp_is_sound(const struct vrp *vrp)
{
    const struct prefix *prefix = &vrp->prefix;

    if ((prefix->family != FAMILY_IPV4 && prefix->family != FAMILY_IPV6) ||
        prefix->length > vrp->max_length || vrp->max_length > family_bits(prefix->family))
        return false;

    trie_address address = trie_address_load(prefix->address);

    return address == trie_address_cut(address, prefix->length);
}

/* Borrows the VRPs, which saves a copy of them all. False if they are not sorted. */
static bool take_sorted(struct image_contents *contents, const struct payloads *set)
{
    size_t counts[TABLE_FAMILIES] = {0}, distinct[TABLE_FAMILIES] = {0};

    for (size_t i = 0; i < set->vrp_count; i++) {
        int order = i ? vrp_compare(&set->vrps[i - 1], &set->vrps[i]) : -1;
        unsigned family = set->vrps[i].prefix.family == FAMILY_IPV4 ? TABLE_IPV4 : TABLE_IPV6;

        if (order > 0)
            return false;
        counts[family]++;
        distinct[family] += order != 0;
    }
    contents->vrps[TABLE_IPV4] = set->vrps;
    contents->vrps[TABLE_IPV6] = counts[TABLE_IPV6] ? set->vrps + counts[TABLE_IPV4] : NULL;
    memcpy(contents->vrp_counts, counts, sizeof(counts));
    memcpy(contents->distinct_counts, distinct, sizeof(distinct));
    return true;
}

static bool collect(struct image_contents *contents, const struct payloads *from,
                    struct error *error)
{
    struct payloads *set = &contents->set;
    bool sorted = take_sorted(contents, from);
    bool added = sorted || ARRAY_RESERVE(set->vrps, set->vrp_capacity, from->vrp_count);
    uint32_t anchor;

    if (from->anchor_count >= TABLE_MAX_ANCHORS)
        return fail(error, "more than the limit of %d trust anchors", TABLE_MAX_ANCHORS - 1);
    for (size_t i = 0; added && i < from->anchor_count; i++)
        added = payloads_add_anchor(set, from->anchors[i], &anchor);
    for (size_t i = 0; added && i < from->vrp_count; i++) {
        if (!vrp_is_sound(&from->vrps[i]))
            return fail(error, "VRP %zu has an impossible prefix or maxLength", i + 1);
        if (!sorted) {
            set->vrps[set->vrp_count] = from->vrps[i];
            set->vrps[set->vrp_count++].from.source = 0;
        }
    }
    for (size_t i = 0; added && i < from->aspa_count; i++) {
        struct aspa aspa = from->aspas[i];

        aspa.from.source = 0;
        added = payloads_add_aspa(set, &aspa);
    }
    if (!added || !payloads_make_unique(set))
        return fail_memory(error);
    return sorted || take_sorted(contents, set);
}

/*
 * Whole strides below the root end at /24 and at /48, where most prefixes do. A small set gets a
 * smaller root.
 */
static unsigned choose_root_bits(unsigned family, size_t range_count)
{
    unsigned bits = family == TABLE_IPV4 ? 19 : 18;

    while (bits > TRIE_STRIDE && range_count < (size_t)1 << (bits - TRIE_STRIDE))
        bits -= TRIE_STRIDE;
    return bits;
}

static bool build_trie(struct image_contents *contents, struct trie_root *roots,
                       struct error *error)
{
    static const uint64_t padding[TRIE_PADDING];
    struct range_array ranges = {0};
    bool built = words_append(&contents->words, padding, TRIE_PADDING, error);

    for (unsigned family = 0; built && family < TABLE_FAMILIES; family++) {
        ranges.count = 0;
        built = build_ranges(contents->vrps[family], contents->vrp_counts[family],
                             8 * (unsigned)table_address_size(family), &contents->words, &ranges,
                             error) &&
                build_nodes(&ranges, choose_root_bits(family, ranges.count), &contents->words,
                            &roots[family], error);
    }
    free(ranges.items);
    return built && words_append(&contents->words, padding, TRIE_PADDING, error);
}

static bool list_vrps(struct image_contents *contents, unsigned family, struct error *error)
{
    return pack_vrps(contents->vrps[family], contents->vrp_counts[family],
                     contents->distinct_counts[family], &contents->vrp_lists[family], error);
}

static void lay_out(struct table_header *header, const struct image_contents *contents)
{
    const struct payloads *set = &contents->set;
    size_t sizes[SECTION_COUNT] = {
        [SECTION_WORDS] = contents->words.count * sizeof(uint64_t),
        [SECTION_VRPS_IPV4] = contents->vrp_lists[TABLE_IPV4].size,
        [SECTION_VRPS_IPV6] = contents->vrp_lists[TABLE_IPV6].size,
        [SECTION_ASPAS] = set->aspa_count * sizeof(struct aspa_record),
        [SECTION_ANCHORS] = (set->anchor_count + 1) * sizeof(uint32_t),
    };

    for (size_t i = 0; i < set->aspa_count; i++)
        sizes[SECTION_PROVIDERS] += set->aspas[i].provider_count * sizeof(uint32_t);
    for (uint32_t i = 0; i <= set->anchor_count; i++)
        sizes[SECTION_NAMES] += strlen(payloads_anchor(set, i)) + 1;
    header->size = sizeof(*header);
    for (int i = 0; i < SECTION_COUNT; i++) {
        header->size += -header->size % TABLE_SECTION_ALIGNMENT;
        header->sections[i].offset = header->size;
        header->sections[i].size = sizes[i];
        header->size += sizes[i];
    }
}

static void *section(struct table_header *image, enum table_section which)
{
    return (char *)image + image->sections[which].offset;
}

static void write_aspas(struct table_header *image, const struct payloads *set)
{
    struct aspa_record *records = section(image, SECTION_ASPAS);
    uint32_t *providers = section(image, SECTION_PROVIDERS);
    uint32_t used = 0;

    for (size_t i = 0; i < set->aspa_count; i++) {
        const struct aspa *aspa = &set->aspas[i];

        records[i] = (struct aspa_record){aspa->customer, used, aspa->provider_count};
        memcpy(providers + used, aspa->providers, aspa->provider_count * sizeof(*providers));
        used += aspa->provider_count;
    }
}

static void write_anchors(struct table_header *image, const struct payloads *set)
{
    uint32_t *starts = section(image, SECTION_ANCHORS);
    char *names = section(image, SECTION_NAMES);
    char *end = names;

    for (uint32_t i = 0; i <= set->anchor_count; i++) {
        starts[i] = (uint32_t)(end - names);
        end = stpcpy(end, payloads_anchor(set, i)) + 1;
    }
}

static struct rov_table *assemble(struct table_header *header,
                                  const struct image_contents *contents, struct error *error)
{
    struct rov_table *table = NULL;

    lay_out(header, contents);

    struct table_header *image = table_allocate(header->size);

    if (image) {
        *image = *header;
        memcpy(section(image, SECTION_WORDS), contents->words.items,
               header->sections[SECTION_WORDS].size);
        for (unsigned family = 0; family < TABLE_FAMILIES; family++)
            memcpy(section(image, SECTION_VRPS_IPV4 + family), contents->vrp_lists[family].data,
                   contents->vrp_lists[family].size);
        write_aspas(image, &contents->set);
        write_anchors(image, &contents->set);
        image->checksum = table_checksum(image, image->size);
        table = table_adopt(image, image->size);
    }
    if (!table)
        fail_memory(error);
    return table;
}

struct rov_table *table_compile_generation(const struct payloads *set,
                                           struct table_validity validity, uint64_t generation,
                                           struct error *error)
{
    struct table_header header = {
        .version = TABLE_VERSION,
        .generation = generation,
        .created = validity.created,
        .expires = validity.expires,
    };
    struct image_contents contents = {0};
    struct rov_table *table = NULL;

    memcpy(header.magic, TABLE_MAGIC, sizeof(header.magic));
    if (collect(&contents, set, error) && build_trie(&contents, header.roots, error) &&
        list_vrps(&contents, TABLE_IPV4, error) && list_vrps(&contents, TABLE_IPV6, error))
        table = assemble(&header, &contents, error);
    free(contents.words.items);
    buffer_free(&contents.vrp_lists[TABLE_IPV4]);
    buffer_free(&contents.vrp_lists[TABLE_IPV6]);
    payloads_free(&contents.set);
    return table;
}

struct rov_table *table_compile(const struct payloads *set, struct table_validity validity,
                                struct error *error)
{
    return table_compile_generation(set, validity, 1, error);
}

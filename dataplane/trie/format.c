#include "dataplane/trie/format.h"

#include "dataplane/trie/vrp_list.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    MAX_ROOT_BITS = 24
};

uint64_t table_checksum(const struct table_header *image, size_t size)
{
    size_t skipped = offsetof(struct table_header, size);

    return XXH3_64bits((const char *)image + skipped, size - skipped);
}

static bool sections_fit(const struct table_header *image)
{
    for (int i = 0; i < SECTION_COUNT; i++) {
        uint64_t offset = image->sections[i].offset;

        if (offset < sizeof(*image) || offset % TABLE_SECTION_ALIGNMENT || offset > image->size ||
            image->sections[i].size > image->size - offset)
            return false;
    }
    return true;
}

/* Entries read as grants, so each word can be checked alone, whatever leads to it. */
static bool word_fits(uint64_t word, uint64_t count)
{
    bool node_fits = (uint64_t)trie_first_child(word) + TRIE_FANOUT < count;
    bool list_fits = (trie_high(word) > 0) &
                     ((uint64_t)trie_high(word) + trie_detail(word) + TRIE_SHORT_LIST <= count);

    return (trie_kind(word) == TRIE_GRANT) | ((trie_kind(word) == TRIE_NODE) & node_fits) |
           ((trie_kind(word) >= TRIE_LIST) & list_fits);
}

static bool trie_fits(const struct table_header *image)
{
    const uint64_t *words = image_section(image, SECTION_WORDS);
    uint64_t count = image->sections[SECTION_WORDS].size / sizeof(*words);
    bool fits = count <= TRIE_MAX_WORDS;

    for (int family = 0; family < TABLE_FAMILIES; family++) {
        struct trie_root root = image->roots[family];

        if (root.bits < 1 || root.bits > MAX_ROOT_BITS || root.first + (1ULL << root.bits) > count)
            return false;
    }
    for (uint64_t i = 0; i < count; i++)
        fits &= word_fits(words[i], count);
    return fits;
}

static bool vrps_fit(const struct table_header *image, unsigned family)
{
    struct vrp_list list;

    return vrp_list_open(&list, image, family) &&
           vrp_list_is_sound(&list, image->sections[SECTION_ANCHORS].size / sizeof(uint32_t));
}

static bool aspas_fit(const struct table_header *image)
{
    const struct aspa_record *aspas = image_section(image, SECTION_ASPAS);
    uint64_t providers = image->sections[SECTION_PROVIDERS].size / sizeof(uint32_t);

    for (uint64_t i = 0; i < image->sections[SECTION_ASPAS].size / sizeof(*aspas); i++)
        if ((uint64_t)aspas[i].first_provider + aspas[i].provider_count > providers)
            return false;
    return true;
}

static bool anchors_fit(const struct table_header *image)
{
    const uint32_t *starts = image_section(image, SECTION_ANCHORS);
    const char *names = image_section(image, SECTION_NAMES);
    uint64_t size = image->sections[SECTION_NAMES].size;

    for (uint64_t i = 0; i < image->sections[SECTION_ANCHORS].size / sizeof(*starts); i++)
        if (starts[i] >= size)
            return false;
    return size > 0 && names[size - 1] == '\0';
}

int table_verify(const struct table_header *image, size_t size)
{
    if (size < sizeof(image->magic) || memcmp(image->magic, TABLE_MAGIC, sizeof(image->magic)) != 0)
        return -EINVAL;
    if (size < sizeof(*image))
        return -EBADMSG;
    if (image->version < TABLE_OLDEST_VERSION || image->version > TABLE_VERSION)
        return -EPROTONOSUPPORT;

    bool sound = image->size == size && image->checksum == table_checksum(image, size) &&
                 sections_fit(image) && trie_fits(image) && vrps_fit(image, TABLE_IPV4) &&
                 vrps_fit(image, TABLE_IPV6) && aspas_fit(image) && anchors_fit(image);

    return sound ? 0 : -EBADMSG;
}

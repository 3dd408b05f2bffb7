/* Writes the lists that vrp_list.h describes. */
#include "dataplane/trie/builder.h"
#include "dataplane/trie/vrp_list.h"

enum {
    VRP_RECORD_MAX = 3 + 2 * 5 + 16 /* three bytes, two numbers, an address */
};

static uint8_t *write_number(uint8_t *out, uint32_t number)
{
    for (; number >= 0x80; number >>= 7)
        *out++ = (uint8_t)(number | 0x80);
    *out++ = (uint8_t)number;
    return out;
}

/* Needs room for VRP_RECORD_MAX bytes, and returns the record's end. */
static uint8_t *write_record(uint8_t *out, const struct vrp *vrp, const struct vrp *last)
{
    const struct prefix *prefix = &vrp->prefix;
    unsigned size = (prefix->length + 7U) / 8;
    unsigned shared = 0;

    while (shared < min_size(size, RECORD_SHARED_BYTES) &&
           prefix->address[shared] == last->prefix.address[shared])
        shared++;

    unsigned flags = shared | (prefix->length != last->prefix.length ? RECORD_HAS_LENGTH : 0) |
                     (vrp->max_length != prefix->length ? RECORD_HAS_MAX_LENGTH : 0) |
                     (vrp->asn != last->asn ? RECORD_HAS_ASN : 0) |
                     (vrp->from.anchor != last->from.anchor ? RECORD_HAS_ANCHOR : 0);

    *out++ = (uint8_t)flags;
    if (flags & RECORD_HAS_LENGTH)
        *out++ = prefix->length;
    if (flags & RECORD_HAS_MAX_LENGTH)
        *out++ = vrp->max_length;
    if (flags & RECORD_HAS_ASN)
        out = write_number(out, vrp->asn);
    if (flags & RECORD_HAS_ANCHOR)
        out = write_number(out, vrp->from.anchor);
    for (unsigned i = shared; i < size; i++)
        *out++ = prefix->address[i];
    return out;
}

bool pack_vrps(const struct vrp *vrps, size_t count, size_t distinct_count, struct buffer *section,
               struct error *error)
{
    static const struct vrp none;
    size_t head_size = (1 + vrp_block_count(distinct_count)) * sizeof(uint32_t);
    uint32_t written = 0;

    if (!buffer_reserve(section, head_size))
        return fail_memory(error);
    section->size = head_size;
    for (size_t i = 0, last = 0; i < count; i++) {
        if (i && vrp_compare(&vrps[last], &vrps[i]) == 0)
            continue;
        if (section->size > UINT32_MAX)
            return fail(error, "a family's VRPs would exceed the limit of 4 GiB");
        if (!buffer_reserve(section, VRP_RECORD_MAX))
            return fail_memory(error);

        bool starts_block = written % VRP_BLOCK_SIZE == 0;
        uint32_t *block_starts = (uint32_t *)(void *)section->data + 1;

        if (starts_block)
            block_starts[written / VRP_BLOCK_SIZE] = (uint32_t)(section->size - head_size);

        uint8_t *end = write_record(section->data + section->size, &vrps[i],
                                    starts_block ? &none : &vrps[last]);

        section->size = (size_t)(end - section->data);
        last = i;
        written++;
    }
    memcpy(section->data, &written, sizeof(written));
    return true;
}

#include "dataplane/trie/vrp_list.h"

static size_t plain_record_size(const struct vrp_list *list)
{
    return sizeof(struct plain_record) + list->address_size;
}

bool vrp_list_open(struct vrp_list *list, const struct table_header *image, unsigned family)
{
    enum table_section which = SECTION_VRPS_IPV4 + family;
    struct cursor section =
        cursor_over(bytes_of(image_section(image, which), image->sections[which].size));
    uint32_t count;

    *list = (struct vrp_list){.address_size = table_address_size(family)};
    if (image->version == 1) {
        list->records = cursor_rest(&section);
        list->count = list->records.size / plain_record_size(list);
        return list->records.size % plain_record_size(list) == 0;
    }
    cursor_copy(&section, &count, sizeof(count));
    list->count = count;
    list->block_starts =
        (const void *)cursor_take(&section, vrp_block_count(count) * sizeof(uint32_t)).data;
    list->records = cursor_rest(&section);
    return !section.overrun;
}

TRIE_INLINE uint32_t read_number(struct cursor *in)
{
    uint32_t number = 0;
    uint8_t byte = 0x80;

    for (unsigned shift = 0; shift < 32 && byte & 0x80; shift += 7) {
        byte = cursor_u8(in);
        number |= (byte & 0x7fU) << shift;
    }
    return number;
}

/* Reads the bytes from `first` up to `end` into their places in an address. */
TRIE_INLINE trie_address read_address(struct cursor *in, size_t first, size_t end)
{
    trie_address address = 0;

    for (size_t i = first; i < end && i < sizeof(address); i++)
        address |= (trie_address)cursor_u8(in) << (120 - 8 * i);
    return address;
}

TRIE_INLINE void read_packed(struct cursor *in, struct vrp_record *record)
{
    unsigned flags = cursor_u8(in);
    unsigned shared = flags & RECORD_SHARED_BYTES;

    if (flags & RECORD_HAS_LENGTH)
        record->length = cursor_u8(in);
    record->max_length = flags & RECORD_HAS_MAX_LENGTH ? cursor_u8(in) : record->length;
    if (flags & RECORD_HAS_ASN)
        record->asn = read_number(in);
    if (flags & RECORD_HAS_ANCHOR)
        record->anchor = read_number(in);
    record->address = trie_address_cut(record->address, 8 * shared) |
                      read_address(in, shared, (record->length + 7U) / 8);
}

TRIE_INLINE void read_plain(struct cursor *in, size_t address_size, struct vrp_record *record)
{
    struct plain_record plain;

    cursor_copy(in, &plain, sizeof(plain));
    *record = (struct vrp_record){read_address(in, 0, address_size), plain.asn, plain.anchor,
                                  plain.length, plain.max_length};
}

/* Reads the record at the reader's index, which starts a block or follows the last one read. */
TRIE_INLINE void read_record(struct vrp_reader *reader)
{
    const struct vrp_list *list = reader->list;

    if (reader->index >= list->count)
        return;
    if (reader->index % VRP_BLOCK_SIZE == 0) {
        reader->record = (struct vrp_record){0};
        reader->rest = cursor_over(list->records);
        cursor_take(&reader->rest, list->block_starts
                                       ? list->block_starts[reader->index / VRP_BLOCK_SIZE]
                                       : reader->index * plain_record_size(list));
    }
    if (list->block_starts)
        read_packed(&reader->rest, &reader->record);
    else
        read_plain(&reader->rest, list->address_size, &reader->record);
}

void vrp_reader_next(struct vrp_reader *reader)
{
    reader->index++;
    read_record(reader);
}

struct vrp_reader vrp_list_at(const struct vrp_list *list, size_t index)
{
    struct vrp_reader reader = {.list = list, .index = index - index % VRP_BLOCK_SIZE};

    for (; reader.index <= index; reader.index++)
        read_record(&reader);
    reader.index = index;
    return reader;
}

bool vrp_list_is_sound(const struct vrp_list *list, size_t anchor_count)
{
    for (struct vrp_reader at = {.list = list}; at.index < list->count; at.index++) {
        read_record(&at);
        if (at.rest.overrun || at.record.anchor >= anchor_count ||
            at.record.length > at.record.max_length ||
            at.record.max_length > 8 * list->address_size)
            return false;
    }
    return true;
}

static bool is_before(const struct vrp_reader *reader, trie_address address, unsigned length)
{
    const struct vrp_record *record = &reader->record;

    return reader->index < reader->list->count &&
           (record->address != address ? record->address < address : record->length < length);
}

/* Moves to the start of the last block that starts before the prefix, if that lies ahead. */
static void skip_blocks(struct vrp_reader *reader, trie_address address, unsigned length)
{
    size_t low = reader->index / VRP_BLOCK_SIZE;
    size_t high = vrp_block_count(reader->list->count);

    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        struct vrp_reader start = vrp_list_at(reader->list, middle * VRP_BLOCK_SIZE);

        if (is_before(&start, address, length)) {
            *reader = start;
            low = middle;
        } else {
            high = middle;
        }
    }
}

bool vrp_reader_seek(struct vrp_reader *reader, trie_address address, unsigned length)
{
    if (is_before(reader, address, length))
        skip_blocks(reader, address, length);
    while (is_before(reader, address, length))
        vrp_reader_next(reader);
    return reader->index < reader->list->count && reader->record.address == address &&
           reader->record.length == length;
}

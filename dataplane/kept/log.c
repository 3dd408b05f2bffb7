#include "dataplane/kept/log.h"

#include "common/array.h"
#include "dataplane/kept/checksum.h"

enum {
    BLOCK_MAX = 2 * KEPT_RESERVE_MAX,
    /* A new block has about this share of the log's length, so a short log wastes little. */
    BLOCK_SHARE = 8,
    /* What is appended at once is cut into blocks that this much fits in. */
    APPEND_ROOM = 32 << 10,
};

static struct kept_block_header *header_of(const struct kept_log *log,
                                           const struct kept_block *block)
{
    return (struct kept_block_header *)(log->memory->pages.base + block->offset);
}

static uint8_t *data_of(const struct kept_log *log, const struct kept_block *block)
{
    return (uint8_t *)(header_of(log, block) + 1);
}

static struct kept_block *last_block(const struct kept_log *log)
{
    return &log->blocks[log->block_count - 1];
}

uint64_t kept_log_tail(const struct kept_log *log)
{
    if (!log->block_count)
        return 0;
    return last_block(log)->position + (uint64_t)(log->tail - data_of(log, last_block(log)));
}

struct bytes kept_log_peek(const struct kept_log *log, uint64_t position)
{
    size_t low = log->dropped_blocks, high = log->block_count;

    if (!log->block_count)
        return bytes_of(NULL, 0);
    while (high - low > 1) {
        size_t middle = (low + high) / 2;

        if (log->blocks[middle].position <= position)
            low = middle;
        else
            high = middle;
    }

    const struct kept_block *block = &log->blocks[low];
    uint64_t end = block == last_block(log) ? kept_log_tail(log) : block[1].position;

    return bytes_of(data_of(log, block) + (position - block->position), end - position);
}

static uint64_t checksum_between(const struct kept_log *log, uint64_t position, uint64_t end)
{
    uint64_t sum = 0;

    while (position < end) {
        struct bytes run = kept_log_peek(log, position);
        size_t start = kept_log_place_of(log, run.data), size = min_size(run.size, end - position);

        sum += kept_checksum(log->memory->pages.base, start, start + size);
        position += size;
    }
    return sum;
}

static void update_checksum(struct kept_log *log)
{
    if (log->unsummed != log->tail && !kept_memory_is_private(log->memory))
        log->checksum +=
            kept_checksum(log->memory->pages.base, kept_log_place_of(log, log->unsummed),
                          kept_log_place_of(log, log->tail));
    log->unsummed = log->tail;
}

static void write_from(struct kept_log *log, size_t used)
{
    const struct kept_block *block = last_block(log);

    log->tail = log->unsummed = data_of(log, block) + used;
    log->limit = log->memory->pages.base + block->offset + block->size;
}

bool kept_log_add_block(struct kept_log *log, size_t room)
{
    struct kept_block block = {.position = kept_log_tail(log), .size = KEPT_BLOCK_MIN};
    size_t wanted = max_size(room + sizeof(struct kept_block_header),
                             (block.position - log->head) / BLOCK_SHARE);

    while (block.size < min_size(wanted, BLOCK_MAX))
        block.size *= 2;
    if (ARRAY_RESERVE(log->blocks, log->block_capacity, log->block_count + 1))
        block.offset = kept_memory_allocate(log->memory, block.size);
    if (!block.offset) {
        log->memory->failed = true;
        return false;
    }
    *header_of(log, &block) = (struct kept_block_header){.size = block.size};
    if (log->block_count) {
        struct kept_block_header *closed = header_of(log, last_block(log));

        update_checksum(log);
        closed->used = (uint32_t)(block.position - last_block(log)->position);
        closed->next = block.offset;
    }
    log->blocks[log->block_count++] = block;
    write_from(log, 0);
    return true;
}

void kept_log_append(struct kept_log *log, struct bytes bytes)
{
    while (bytes.size) {
        if (log->tail == log->limit && !kept_log_add_block(log, min_size(bytes.size, APPEND_ROOM)))
            return;

        size_t size = min_size(bytes.size, (size_t)(log->limit - log->tail));

        log->tail = mempcpy(log->tail, bytes.data, size);
        bytes = bytes_of(bytes.data + size, bytes.size - size);
    }
}

void kept_log_release_dropped(struct kept_log *log)
{
    if (!log->dropped_blocks)
        return;
    for (size_t i = 0; i < log->dropped_blocks; i++)
        kept_memory_release(log->memory, log->blocks[i].offset, log->blocks[i].size);
    log->block_count -= log->dropped_blocks;
    memmove(log->blocks, log->blocks + log->dropped_blocks,
            log->block_count * sizeof(*log->blocks));
    log->dropped_blocks = 0;
}

void kept_log_drop(struct kept_log *log, uint64_t position)
{
    bool is_private = kept_memory_is_private(log->memory);
    uint64_t tail = kept_log_tail(log);

    /* After an append that failed, the tail is not where the caller believes. */
    if (position >= tail) {
        position = tail;
        log->checksum = 0;
        log->unsummed = log->tail;
    } else if (!is_private) {
        update_checksum(log);
        log->checksum -= checksum_between(log, log->head, position);
    }
    log->head = position;
    while (log->dropped_blocks + 1 < log->block_count &&
           log->blocks[log->dropped_blocks + 1].position <= position)
        log->dropped_blocks++;
    if (is_private)
        kept_log_release_dropped(log);
}

void kept_log_read(const struct kept_log *log, struct buffer *out)
{
    for (uint64_t position = log->head, tail = kept_log_tail(log); position < tail;) {
        struct bytes run = kept_log_peek(log, position);

        buffer_append(out, run.data, run.size);
        position += run.size;
    }
}

void kept_log_change(struct kept_log *log, const uint8_t *byte, uint8_t value)
{
    struct kept_memory *memory = log->memory;
    uint32_t place = kept_log_place_of(log, byte);

    if (!kept_memory_is_private(memory) && (byte < log->unsummed || byte >= log->limit)) {
        /* The owner must see its change. Without the note, a successor finds a wrong checksum. */
        if (!kept_memory_save_byte(memory, place))
            memory->failed = true;
        log->checksum += ((uint64_t)value - *byte) * kept_weight(place);
    }
    memory->pages.base[place] = value;
}

void kept_log_describe(struct kept_log *log, struct kept_log_root *root)
{
    *root = (struct kept_log_root){0};
    if (!log->block_count)
        return;
    update_checksum(log);
    root->head = log->head;
    root->tail = kept_log_tail(log);
    root->checksum = log->checksum;
    root->first_block = log->blocks[log->dropped_blocks].offset;
    root->first_position = log->blocks[log->dropped_blocks].position;
    root->last_block = last_block(log)->offset;
}

/* Sets the size of a block that lies wholly in the file. */
static bool read_block_size(const struct kept_log *log, struct kept_block *block)
{
    size_t file_size = log->memory->pages.size;

    if (!block->offset || block->offset % KEPT_BLOCK_MIN || block->offset >= file_size)
        return false;
    block->size = header_of(log, block)->size;
    return block->size >= KEPT_BLOCK_MIN && __builtin_popcount(block->size) == 1 &&
           block->size <= file_size - block->offset;
}

bool kept_log_load(struct kept_log *log, const struct kept_log_root *root, struct error *error)
{
    struct kept_block block = {.position = root->first_position, .offset = root->first_block};

    if (!block.offset)
        return true;
    for (bool is_last = false; !is_last;) {
        if (log->block_count > log->memory->pages.size / KEPT_BLOCK_MIN ||
            !read_block_size(log, &block))
            return fail(error, "a chain of blocks is broken");
        if (!ARRAY_RESERVE(log->blocks, log->block_capacity, log->block_count + 1))
            return fail_memory(error);
        log->blocks[log->block_count++] = block;
        is_last = block.offset == root->last_block;

        const struct kept_block_header *header = header_of(log, &block);
        uint64_t used = is_last ? root->tail - block.position : header->used;

        if (used > block.size - sizeof(*header))
            return fail(error, "a block holds more than its size");
        write_from(log, used);
        block = (struct kept_block){.position = block.position + used, .offset = header->next};
    }
    if (root->head < root->first_position || root->head > root->tail || root->tail > INT64_MAX)
        return fail(error, "a log's head lies outside it");
    log->head = root->head;
    log->checksum = checksum_between(log, root->head, root->tail);
    return log->checksum == root->checksum || fail(error, "a log's checksum is wrong");
}

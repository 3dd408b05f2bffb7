#include "dataplane/kept/memory.h"

static size_t size_class(size_t size)
{
    return (size_t)__builtin_ctzl(size / KEPT_BLOCK_MIN);
}

void kept_memory_release(struct kept_memory *memory, size_t offset, size_t size)
{
    while (size) {
        size_t class =
            size_class(size) < KEPT_BLOCK_SIZES ? size_class(size) : KEPT_BLOCK_SIZES - 1;

        memcpy(memory->pages.base + offset, &memory->free_blocks[class], sizeof(uint32_t));
        memory->free_blocks[class] = (uint32_t)offset;
        offset += (size_t)KEPT_BLOCK_MIN << class;
        size -= (size_t)KEPT_BLOCK_MIN << class;
    }
}

uint32_t kept_memory_allocate(struct kept_memory *memory, size_t size)
{
    for (size_t class = size_class(size); class < KEPT_BLOCK_SIZES; class ++) {
        uint32_t offset = memory->free_blocks[class];

        if (offset) {
            memcpy(&memory->free_blocks[class], memory->pages.base + offset, sizeof(uint32_t));
            kept_memory_release(memory, offset + size, ((size_t)KEPT_BLOCK_MIN << class) - size);
            return offset;
        }
    }
    if (!pages_grow(&memory->pages, memory->end + size))
        return 0;
    memory->end += size;
    return (uint32_t)(memory->end - size);
}

static struct kept_undo *undo_notes(const struct kept_memory *memory)
{
    return (struct kept_undo *)(memory->pages.base + kept_memory_header(memory)->undo_block);
}

static bool grow_undo_block(struct kept_memory *memory)
{
    struct kept_header *header = kept_memory_header(memory);
    size_t old_size = memory->undo_capacity * sizeof(struct kept_undo);
    size_t size = old_size ? 2 * old_size : KEPT_BLOCK_MIN;
    uint32_t old_block = header->undo_block, block = kept_memory_allocate(memory, size);

    if (!block)
        return false;
    if (old_size)
        memcpy(memory->pages.base + block, undo_notes(memory), old_size);
    kept_order_stores();
    __atomic_store_n(&header->undo_block, block, __ATOMIC_RELAXED);
    kept_order_stores();
    kept_memory_release(memory, old_block, old_size);
    memory->undo_capacity = size / sizeof(struct kept_undo);
    return true;
}

bool kept_memory_save_byte(struct kept_memory *memory, uint32_t offset)
{
    struct kept_header *header = kept_memory_header(memory);
    uint32_t count = (uint32_t)header->progress;

    if (count == memory->undo_capacity && !grow_undo_block(memory))
        return false;
    undo_notes(memory)[count] = (struct kept_undo){offset, memory->pages.base[offset]};
    kept_set_progress(header, header->progress + 1);
    return true;
}

/* If this is interrupted too, doing it all again has the same result. */
bool kept_memory_roll_back(struct kept_memory *memory)
{
    struct kept_header *header = kept_memory_header(memory);
    uint32_t count = (uint32_t)header->progress;

    if (count && (header->undo_block % KEPT_BLOCK_MIN ||
                  header->undo_block + count * sizeof(struct kept_undo) > memory->pages.size))
        return false;
    for (uint32_t i = count; i > 0; i--) {
        struct kept_undo note = undo_notes(memory)[i - 1];

        if (note.offset < KEPT_BLOCK_MIN || note.offset >= memory->pages.size)
            return false;
        memory->pages.base[note.offset] = (uint8_t)note.value;
    }
    kept_set_progress(header, header->progress - count);
    return true;
}

#include "dataplane/kept/memory.h"

#include "common/pages.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

/* Offsets have 32 bits. */
#define ADDRESS_SPACE (((size_t)1 << 32) - HUGE_PAGE_SIZE)

enum {
    /* A small session stays on small pages. */
    HUGE_PAGES_FROM = HUGE_PAGE_SIZE / 4,
};

static size_t round_up(size_t size, size_t unit)
{
    return (size + unit - 1) / unit * unit;
}

static bool grow(struct kept_memory *memory, size_t needed)
{
    bool huge = needed > HUGE_PAGES_FROM;
    size_t size = round_up(needed, huge ? HUGE_PAGE_SIZE : (size_t)getpagesize());
    size_t start = huge ? memory->size / HUGE_PAGE_SIZE * HUGE_PAGE_SIZE : memory->size;

    if (size > ADDRESS_SPACE) {
        errno = EFBIG;
        return false;
    }
    if (kept_memory_is_private(memory)
            ? mprotect(memory->base + start, size - start, PROT_READ | PROT_WRITE) != 0
            : ftruncate(memory->fd, (off_t)size) != 0)
        return false;
    if (huge)
        pages_make_huge(memory->base + start, size - start);
    if (!pages_allocate(memory->base + start, size - start))
        return false;
    memory->size = size;
    return true;
}

bool kept_memory_map(struct kept_memory *memory, size_t size)
{
    if (size > ADDRESS_SPACE) {
        errno = EFBIG;
        return false;
    }
    memory->base = pages_reserve(ADDRESS_SPACE);
    if (!memory->base)
        return false;
    if (!kept_memory_is_private(memory) &&
        mmap(memory->base, ADDRESS_SPACE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED,
             memory->fd, 0) == MAP_FAILED)
        return false;
    memory->size = size;
    memory->end = size ? size : KEPT_BLOCK_MIN;
    return size ? pages_allocate(memory->base, size) : grow(memory, KEPT_BLOCK_MIN);
}

static size_t size_class(size_t size)
{
    return (size_t)__builtin_ctzl(size / KEPT_BLOCK_MIN);
}

void kept_memory_release(struct kept_memory *memory, size_t offset, size_t size)
{
    while (size) {
        size_t class =
            size_class(size) < KEPT_BLOCK_SIZES ? size_class(size) : KEPT_BLOCK_SIZES - 1;

        memcpy(memory->base + offset, &memory->free_blocks[class], sizeof(uint32_t));
        memory->free_blocks[class] = (uint32_t)offset;
        offset += (size_t)KEPT_BLOCK_MIN << class;
        size -= (size_t)KEPT_BLOCK_MIN << class;
    }
}

uint32_t kept_memory_allocate(struct kept_memory *memory, size_t size)
{
    if (!memory->base && !kept_memory_map(memory, 0))
        return 0;
    for (size_t class = size_class(size); class < KEPT_BLOCK_SIZES; class ++) {
        uint32_t offset = memory->free_blocks[class];

        if (offset) {
            memcpy(&memory->free_blocks[class], memory->base + offset, sizeof(uint32_t));
            kept_memory_release(memory, offset + size, ((size_t)KEPT_BLOCK_MIN << class) - size);
            return offset;
        }
    }
    if (memory->end + size > memory->size && !grow(memory, memory->end + size))
        return 0;
    memory->end += size;
    return (uint32_t)(memory->end - size);
}

static struct kept_undo *undo_notes(const struct kept_memory *memory)
{
    return (struct kept_undo *)(memory->base + kept_memory_header(memory)->undo_block);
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
        memcpy(memory->base + block, undo_notes(memory), old_size);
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
    undo_notes(memory)[count] = (struct kept_undo){offset, memory->base[offset]};
    kept_set_progress(header, header->progress + 1);
    return true;
}

/* If this is interrupted too, doing it all again has the same result. */
bool kept_memory_roll_back(struct kept_memory *memory)
{
    struct kept_header *header = kept_memory_header(memory);
    uint32_t count = (uint32_t)header->progress;

    if (count && (header->undo_block % KEPT_BLOCK_MIN ||
                  header->undo_block + count * sizeof(struct kept_undo) > memory->size))
        return false;
    for (uint32_t i = count; i > 0; i--) {
        struct kept_undo note = undo_notes(memory)[i - 1];

        if (note.offset < KEPT_BLOCK_MIN || note.offset >= memory->size)
            return false;
        memory->base[note.offset] = (uint8_t)note.value;
    }
    kept_set_progress(header, header->progress - count);
    return true;
}

bool kept_memory_shrink(struct kept_memory *memory)
{
    if (memory->size <= HUGE_PAGE_SIZE)
        return true;

    size_t size = (memory->size - 1) / HUGE_PAGE_SIZE * HUGE_PAGE_SIZE;
    int result = kept_memory_is_private(memory)
                     ? madvise(memory->base + size, memory->size - size, MADV_DONTNEED)
                     : ftruncate(memory->fd, (off_t)size);

    memory->size = size;
    return result != 0;
}

void kept_memory_close(struct kept_memory *memory)
{
    if (memory->base)
        munmap(memory->base, ADDRESS_SPACE);
    if (memory->fd >= 0)
        close(memory->fd);
}

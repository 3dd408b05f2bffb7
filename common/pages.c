#include "common/pages.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* since Linux 6.1 and glibc 2.37 */
#endif

enum {
    /* Below this, a huge page would waste more than it saves. */
    HUGE_PAGES_FROM = HUGE_PAGE_SIZE / 4,
    LIMITED_SHARE = 32,
};

/* So that an offset has 32 bits. */
#define RESERVED_MAX (((size_t)1 << 32) - HUGE_PAGE_SIZE)

static bool uses_huge = true;

void pages_never_use_huge(void)
{
    uses_huge = false;
}

/* Where address space is limited, one mapping must leave room for others. */
static size_t size_to_reserve(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur / LIMITED_SHARE >= RESERVED_MAX)
        return RESERVED_MAX;
    return (limit.rlim_cur / LIMITED_SHARE / HUGE_PAGE_SIZE + 1) * HUGE_PAGE_SIZE;
}

/* Takes address space alone, which costs no memory. */
static bool reserve(struct pages *pages)
{
    size_t size = size_to_reserve();
    uint8_t *wider = mmap(NULL, size + HUGE_PAGE_SIZE, PROT_NONE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (wider == MAP_FAILED)
        return false;

    size_t before = -(uintptr_t)wider % HUGE_PAGE_SIZE;

    pages->base = wider + before;
    pages->reserved = size;
    if (before)
        munmap(wider, before);
    munmap(pages->base + size, HUGE_PAGE_SIZE - before);
    return true;
}

static bool allocate(uint8_t *start, size_t size)
{
    /* Before Linux 5.14 the call is unknown, and page faults do the work. */
    if (madvise(start, size, MADV_POPULATE_WRITE) == 0 || errno == EINVAL)
        return true;
    if (errno == EFAULT)
        errno = ENOSPC;
    return false;
}

/* Keeps the content. Where the kernel has no huge pages, small ones serve. */
static void make_huge(uint8_t *start, size_t size)
{
    madvise(start, size, MADV_HUGEPAGE);
    /* By default tmpfs ignores that advice. It does collapse a range that has a page in it. */
    for (uint8_t *page = start; page < start + size; page += HUGE_PAGE_SIZE)
        if (allocate(page, 1))
            madvise(page, HUGE_PAGE_SIZE, MADV_COLLAPSE);
}

static bool fits(const struct pages *pages, size_t size)
{
    if (size > pages->reserved)
        errno = EFBIG;
    return size <= pages->reserved;
}

bool pages_map_file(struct pages *pages, int fd, size_t size)
{
    *pages = (struct pages){.in_file = true, .fd = fd};
    if (!reserve(pages) || !fits(pages, size) ||
        mmap(pages->base, pages->reserved, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, fd, 0) ==
            MAP_FAILED)
        return false;
    pages->size = size;
    return allocate(pages->base, size);
}

bool pages_grow(struct pages *pages, size_t needed)
{
    if (needed <= pages->size)
        return true;

    bool huge = uses_huge && needed > HUGE_PAGES_FROM;
    size_t unit = huge ? HUGE_PAGE_SIZE : (size_t)getpagesize();
    size_t start = pages->size / unit * unit, size = (needed + unit - 1) / unit * unit;

    if ((!pages->base && !reserve(pages)) || !fits(pages, size))
        return false;
    if (pages->in_file ? ftruncate(pages->fd, (off_t)size) != 0
                       : mprotect(pages->base + start, size - start, PROT_READ | PROT_WRITE) != 0)
        return false;
    if (huge)
        make_huge(pages->base + start, size - start);
    if (!allocate(pages->base + start, size - start))
        return false;
    pages->size = size;
    return true;
}

bool pages_shrink_step(struct pages *pages)
{
    if (pages->size <= HUGE_PAGE_SIZE)
        return true;

    size_t size = (pages->size - 1) / HUGE_PAGE_SIZE * HUGE_PAGE_SIZE;
    int result = pages->in_file ? ftruncate(pages->fd, (off_t)size)
                                : madvise(pages->base + size, pages->size - size, MADV_DONTNEED);

    pages->size = size;
    return result != 0;
}

void pages_close(struct pages *pages)
{
    if (pages->base)
        munmap(pages->base, pages->reserved);
    if (pages->in_file)
        close(pages->fd);
    *pages = (struct pages){0};
}

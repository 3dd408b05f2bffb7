#include "common/pages.h"

#include <errno.h>
#include <stdint.h>
#include <sys/mman.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* since Linux 6.1 and glibc 2.37 */
#endif

void *pages_reserve(size_t size)
{
    uint8_t *wider = mmap(NULL, size + HUGE_PAGE_SIZE, PROT_NONE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (wider == MAP_FAILED)
        return NULL;

    size_t before = -(uintptr_t)wider % HUGE_PAGE_SIZE;

    if (before)
        munmap(wider, before);
    munmap(wider + before + size, HUGE_PAGE_SIZE - before);
    return wider + before;
}

void pages_make_huge(void *start, size_t size)
{
    madvise(start, size, MADV_HUGEPAGE);
    /* By default tmpfs ignores that advice. It does collapse a range that has a page in it. */
    for (uint8_t *page = start; page < (uint8_t *)start + size; page += HUGE_PAGE_SIZE)
        if (pages_allocate(page, 1))
            madvise(page, HUGE_PAGE_SIZE, MADV_COLLAPSE);
}

bool pages_allocate(void *start, size_t size)
{
    /* Before Linux 5.14 the call is unknown, and page faults do the work. */
    if (madvise(start, size, MADV_POPULATE_WRITE) == 0 || errno == EINVAL)
        return true;
    if (errno == EFAULT)
        errno = ENOSPC;
    return false;
}

/*
 * Memory that is mapped page by page. Filling a fresh small page costs far more in the kernel than
 * in the program, so what grows large uses huge pages, and allocates them in one call.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    HUGE_PAGE_SIZE = 2 << 20
};

/* Address space with no access, aligned to a huge page. Free it with munmap(). NULL sets errno. */
void *pages_reserve(size_t size);

/* Asks for huge pages, and keeps the content. Where the kernel has none, small ones serve. */
void pages_make_huge(void *start, size_t size);

/* Makes the pages present and writable. False, with errno, if touching them would raise SIGBUS. */
bool pages_allocate(void *start, size_t size);

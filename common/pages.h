/*
 * Memory that grows at its end and never moves, in a file or private to the process.
 *
 * Every page is allocated before use, so a full file system is an error and never a SIGBUS. A fresh
 * small page costs more than filling it does, so what grows large moves to huge pages.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    HUGE_PAGE_SIZE = 2 << 20
};

/* Zeroed, it is private and empty. */
struct pages {
    uint8_t *base; /* aligned to a huge page */
    size_t size;
    size_t reserved; /* address space, which `size` cannot outgrow */
    bool in_file;
    int fd;
};

/*
 * For the whole process, before any other call. To get a huge page, the kernel may compact memory
 * and wait for every processor, which has held up a router's poll loop for over a second.
 */
void pages_never_use_huge(void);

/* Takes over a file that has `size` bytes, even if it fails. Sets errno when false. */
bool pages_map_file(struct pages *pages, int fd, size_t size);

/* Makes `size` at least this. New bytes are zeros. Sets errno when false. */
bool pages_grow(struct pages *pages, size_t needed);

/* Gives one huge page back, and cuts a file short by it. True when no more than one is left. */
bool pages_shrink_step(struct pages *pages);

/* A file stays as it is. */
void pages_close(struct pages *pages);

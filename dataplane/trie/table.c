/* Opening and closing a table. */
#include "dataplane/trie/table.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    HUGE_PAGE_SIZE = 2 << 20
};

/* Maps a file, or fresh memory if `fd` is -1, at an address where huge pages can back it. */
static void *map_aligned(size_t size, int fd)
{
    size_t page = (size_t)getpagesize();
    size_t mapped = (size + page - 1) / page * page;
    char *area = mmap(NULL, mapped + HUGE_PAGE_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (area == MAP_FAILED)
        return NULL;

    size_t lead = -(uintptr_t)area % HUGE_PAGE_SIZE;
    char *start = area + lead;
    int protection = fd < 0 ? PROT_READ | PROT_WRITE : PROT_READ;
    int flags = fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;

    if (mmap(start, mapped, protection, flags | MAP_FIXED, fd, 0) == MAP_FAILED) {
        munmap(area, mapped + HUGE_PAGE_SIZE);
        return NULL;
    }
    if (lead)
        munmap(area, lead);
    munmap(start + mapped, HUGE_PAGE_SIZE - lead);
    madvise(start, mapped, MADV_HUGEPAGE);
    return start;
}

struct table_header *table_allocate(size_t size)
{
    return map_aligned(size, -1);
}

void table_borrow(struct rov_table *table, const struct table_header *image, size_t size)
{
    const struct table_engine *const *engine = table_engines;

    while (!(*engine)->supported())
        engine++;
    *table = (struct rov_table){
        .words = image_section(image, SECTION_WORDS),
        .word_count = image->sections[SECTION_WORDS].size / sizeof(uint64_t),
        .engine = **engine,
        .image = image,
        .size = size,
        .copied_file = -1,
    };
    for (unsigned family = 0; family < TABLE_FAMILIES; family++) {
        table->roots[family] = image->roots[family];
        vrp_list_open(&table->vrps[family], image, family);
    }

    const struct aspa_record *aspas = image_section(image, SECTION_ASPAS);

    for (size_t i = 0; i < rov_table_aspa_count(table); i++) {
        uint32_t bit = customer_filter_bit(aspas[i].customer);

        table->customer_filter[bit / 8] |= (uint8_t)(1 << bit % 8);
    }
}

struct rov_table *table_adopt(const struct table_header *image, size_t size)
{
    struct rov_table *table = malloc(sizeof(*table));

    if (!table) {
        munmap((void *)image, size);
        return NULL;
    }
    mprotect((void *)image, size, PROT_READ);
    table_borrow(table, image, size);
    return table;
}

/* A file that shrinks meanwhile leaves zeros, which the checksum then catches. */
static void *read_copy(size_t size, int fd)
{
    char *copy = map_aligned(size, -1);

    for (size_t done = 0; copy && done < size;) {
        ssize_t got = pread(fd, copy + done, size - done, (off_t)done);

        if (got == 0)
            break;
        if (got > 0) {
            done += (size_t)got;
        } else if (errno != EINTR) {
            munmap(copy, size);
            return NULL;
        }
    }
    return copy;
}

static int load(int fd, size_t size, bool copied, struct rov_table **table)
{
    struct table_header *image = copied ? read_copy(size, fd) : map_aligned(size, fd);

    if (!image)
        return -errno;

    int result = table_verify(image, size);

    if (result < 0) {
        munmap(image, size);
        return result;
    }
    *table = table_adopt(image, size);
    return *table ? 0 : -ENOMEM;
}

/*
 * A writer renames the new file into place, then adds one to the old file's retirements. So if the
 * path still names this file after the count was read, any later replacement changes the count.
 */
static void note_retirements(struct rov_table *table, const char *path, const struct stat *file)
{
    struct stat now;

    table->retirements = __atomic_load_n(&table->image->retirements, __ATOMIC_ACQUIRE);
    if (stat(path, &now) == 0 && (now.st_ino != file->st_ino || now.st_dev != file->st_dev))
        table->retirements--;
}

static int open_descriptor(int fd, const char *path, bool copied, struct rov_table **table)
{
    struct stat file;

    if (fstat(fd, &file) < 0)
        return -errno;
    if (S_ISDIR(file.st_mode))
        return -EISDIR;
    if (!S_ISREG(file.st_mode) || file.st_size == 0)
        return -EINVAL;

    int result = load(fd, (size_t)file.st_size, copied, table);

    if (*table)
        note_retirements(*table, path, &file);
    return result;
}

static int open_path(const char *path, bool copied, struct rov_table **table)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    *table = NULL;
    if (fd < 0)
        return -errno;

    int result = open_descriptor(fd, path, copied, table);

    if (*table && copied)
        (*table)->copied_file = fd;
    else
        close(fd);
    return result;
}

int rov_table_open(const char *path, struct rov_table **table)
{
    return open_path(path, false, table);
}

int rov_table_open_copy(const char *path, struct rov_table **table)
{
    return open_path(path, true, table);
}

void rov_table_close(struct rov_table *table)
{
    if (!table)
        return;
    if (table->copied_file >= 0)
        close(table->copied_file);
    munmap((void *)table->image, table->size);
    free(table);
}

const char *rov_strerror(int result)
{
    switch (-result) {
    case EINVAL:
        return "not a rovplane table";
    case EPROTONOSUPPORT:
        return "the table is in a later format, or from a machine of another byte order";
    case EBADMSG:
        return "the table is damaged or incomplete";
    default:
        return strerror(-result);
    }
}

/*
 * A copy never maps its file, not even the header: any access to a mapping raises SIGBUS while the
 * file is truncated, as it is at the start of `cp`.
 */
static bool copied_file_changed(const struct rov_table *table)
{
    struct table_header now;

    return TEMP_FAILURE_RETRY(pread(table->copied_file, &now, sizeof(now), 0)) != sizeof(now) ||
           now.retirements != table->retirements || now.checksum != table->image->checksum;
}

bool rov_table_superseded(const struct rov_table *table)
{
    if (table->copied_file >= 0)
        return copied_file_changed(table);
    return __atomic_load_n(&table->image->retirements, __ATOMIC_ACQUIRE) != table->retirements;
}

uint64_t rov_table_generation(const struct rov_table *table)
{
    return table->image->generation;
}

int64_t rov_table_created(const struct rov_table *table)
{
    return table->image->created;
}

int64_t rov_table_expires(const struct rov_table *table)
{
    return table->image->expires;
}

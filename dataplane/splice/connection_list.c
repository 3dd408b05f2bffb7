#include "dataplane/splice/connection_list.h"

#include "common/array.h"
#include "common/log.h"
#include "dataplane/splice/ranges.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define LIST_MAGIC "ROVCONNS"

enum {
    /* A slot lies within one page, so no signal can leave it half written. */
    SLOT_SIZE = 512,
    /* A process that was killed may still hold its lock for a moment. */
    LOCK_TRIES = 10,
    LOCK_RETRY_US = 2000,
};

/* The file is an array of these. Slot 0 has the header, and a free slot a zeroed record. */
struct connection_slot {
    union {
        uint8_t bytes[SLOT_SIZE - sizeof(uint64_t)];
        struct splice_record record;
        struct connection_list_header {
            char magic[sizeof(LIST_MAGIC) - 1];
            uint32_t version;
            uint32_t slot_count;
            int64_t incomplete_until;
        } header;
    };
    uint64_t checksum;
};

static_assert(sizeof(struct connection_slot) == SLOT_SIZE, "a record must fit its slot");

struct connection_list {
    char path[PATH_MAX];
    int fd;
    struct connection_list_history history;
    size_t history_capacity;

    pthread_mutex_t lock; /* for the rest */
    uint32_t slot_count;
    uint32_t *free_slots;
    size_t free_count, free_capacity;
    bool failure_logged;
};

static uint64_t checksum_of(const struct connection_slot *slot)
{
    return XXH3_64bits(slot->bytes, sizeof(slot->bytes));
}

static bool read_slot(const struct connection_list *list, uint32_t index,
                      struct connection_slot *slot)
{
    return pread(list->fd, slot, SLOT_SIZE, (off_t)index * SLOT_SIZE) == SLOT_SIZE &&
           slot->checksum == checksum_of(slot);
}

/* Without a record, the slot is marked as free. */
static bool write_slot(struct connection_list *list, uint32_t index, const void *content,
                       size_t size)
{
    struct connection_slot slot = {0};

    if (size)
        memcpy(slot.bytes, content, size);
    slot.checksum = checksum_of(&slot);
    if (pwrite(list->fd, &slot, SLOT_SIZE, (off_t)index * SLOT_SIZE) == SLOT_SIZE)
        return true;
    if (!list->failure_logged)
        log_warning("cannot write %s: %s; after a crash, sessions may hang until their hold time",
                    list->path, strerror(errno));
    list->failure_logged = true;
    return false;
}

static void write_header(struct connection_list *list)
{
    struct connection_list_header header = {
        .version = CONNECTION_LIST_VERSION,
        .slot_count = list->slot_count,
        .incomplete_until = list->history.incomplete_until,
    };

    memcpy(header.magic, LIST_MAGIC, sizeof(header.magic));
    write_slot(list, 0, &header, sizeof(header));
}

static void add_free_slot(struct connection_list *list, uint32_t index)
{
    if (ARRAY_RESERVE(list->free_slots, list->free_capacity, list->free_count + 1))
        list->free_slots[list->free_count++] = index;
}

/* False if any part of the file is damaged. The records that are not are still taken. */
static bool read_list(struct connection_list *list, off_t size, int64_t now)
{
    struct connection_list_history *history = &list->history;
    struct connection_slot slot;

    if (!read_slot(list, 0, &slot) ||
        memcmp(slot.header.magic, LIST_MAGIC, sizeof(slot.header.magic)) != 0 ||
        slot.header.version != CONNECTION_LIST_VERSION)
        return false;
    bool is_whole = slot.header.slot_count <= size / SLOT_SIZE;

    history->incomplete_until =
        lesser(slot.header.incomplete_until, now + CONNECTION_LIST_INCOMPLETE_MS);
    list->slot_count = (uint32_t)greater(lesser(slot.header.slot_count, size / SLOT_SIZE), 1);
    for (uint32_t index = 1; index < list->slot_count; index++) {
        bool is_intact = read_slot(list, index, &slot);

        if (is_intact && splice_record_is_sound(&slot.record) &&
            ARRAY_RESERVE(history->connections, list->history_capacity, history->count + 1)) {
            history->connections[history->count++] = (struct listed_connection){index, slot.record};
            continue;
        }
        if (!is_intact || slot.record.flow.family) {
            is_whole = false;
            write_slot(list, index, NULL, 0);
        }
        add_free_slot(list, index);
    }
    return is_whole;
}

static bool try_lock(int fd)
{
    for (int tries = 1; flock(fd, LOCK_EX | LOCK_NB) != 0; tries++) {
        if (tries == LOCK_TRIES)
            return false;
        usleep(LOCK_RETRY_US);
    }
    return true;
}

static bool open_unused_file(struct connection_list *list, const char *folder, struct stat *status,
                             struct error *error)
{
    for (int number = 0; number < CONNECTION_LISTS_MAX; number++) {
        snprintf(list->path, sizeof(list->path), "%s/dpdk.connections.%d", folder, number);
        list->fd = open(list->path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
        if (list->fd < 0)
            continue;
        if (fstat(list->fd, status) == 0 && S_ISREG(status->st_mode) &&
            status->st_uid == geteuid() && status->st_nlink == 1 && try_lock(list->fd))
            return true;
        close(list->fd);
        list->fd = -1;
        errno = EBUSY;
    }
    return fail_errno(error, "cannot open a list of connections in %s", folder);
}

struct connection_list *connection_list_open(const char *folder, bool expects_list, int64_t now,
                                             struct error *error)
{
    struct connection_list *list = calloc(1, sizeof(*list));
    struct stat status;

    if (!list) {
        fail_memory(error);
        return NULL;
    }
    if (!open_unused_file(list, folder, &status, error)) {
        free(list);
        return NULL;
    }
    struct connection_list_history *history = &list->history;
    bool others_could_write = status.st_mode & (S_IWGRP | S_IWOTH);

    pthread_mutex_init(&list->lock, NULL);
    fchmod(list->fd, S_IRUSR | S_IWUSR);
    list->slot_count = 1;
    history->had_predecessor = status.st_size > 0;
    history->was_damaged =
        history->had_predecessor && (others_could_write || !read_list(list, status.st_size, now));
    if (history->was_damaged || (expects_list && !history->had_predecessor))
        history->incomplete_until = now + CONNECTION_LIST_INCOMPLETE_MS;
    write_header(list);
    return list;
}

void connection_list_close(struct connection_list *list, bool remove)
{
    if (!list)
        return;
    if (remove)
        unlink(list->path);
    close(list->fd);
    pthread_mutex_destroy(&list->lock);
    free(list->history.connections);
    free(list->free_slots);
    free(list);
}

const struct connection_list_history *connection_list_history(const struct connection_list *list)
{
    return &list->history;
}

void connection_list_put(struct connection_list *list, uint32_t *slot,
                         const struct splice_record *record)
{
    if (!list)
        return;
    pthread_mutex_lock(&list->lock);
    if (!*slot && list->free_count)
        *slot = list->free_slots[--list->free_count];
    if (*slot) {
        write_slot(list, *slot, record, sizeof(*record));
    } else if (write_slot(list, list->slot_count, record, sizeof(*record))) {
        *slot = list->slot_count++;
        write_header(list);
    }
    pthread_mutex_unlock(&list->lock);
}

void connection_list_remove(struct connection_list *list, uint32_t *slot)
{
    if (!list || !*slot)
        return;
    pthread_mutex_lock(&list->lock);
    write_slot(list, *slot, NULL, 0);
    add_free_slot(list, *slot);
    pthread_mutex_unlock(&list->lock);
    *slot = 0;
}

#include "dataplane/kept/folder.h"

#include "common/array.h"
#include "dataplane/kept/owner.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LOCK_RETRY_MS = 2
};

/* A signal handler can reach nothing but globals. */
static const int crash_signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT};
static struct sigaction earlier_actions[NSIG];
static struct kept_owner *volatile noted_owner;
static _Thread_local volatile uint64_t current_session;

struct kept_file_name kept_file_name(uint64_t number)
{
    struct kept_file_name name;

    snprintf(name.text, sizeof(name.text), "%" PRIu64, number);
    return name;
}

void kept_folder_work_on(uint64_t number)
{
    current_session = number;
}

static bool lock_folder(int fd, int wait_ms, struct error *error)
{
    for (int waited = 0; flock(fd, LOCK_EX | LOCK_NB) != 0; waited += LOCK_RETRY_MS) {
        if (errno != EWOULDBLOCK)
            return fail_errno(error, "cannot lock it");
        if (waited >= wait_ms)
            return fail(error, "another process keeps its sessions there; give each its run-dir");
        usleep(LOCK_RETRY_MS * 1000);
    }
    return true;
}

static bool enter_folder(struct kept_folder *folder, int wait_ms, struct error *error)
{
    struct stat status;

    if (mkdir(folder->path, S_IRWXU) != 0 && errno != EEXIST)
        return fail_errno(error, "cannot create it");
    folder->fd = open(folder->path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (folder->fd < 0 || fstat(folder->fd, &status) != 0)
        return fail_errno(error, "cannot open it as a folder");
    if (status.st_uid != geteuid())
        return fail(error, "it belongs to user %u, and not to this process's", status.st_uid);
    if (!lock_folder(folder->fd, wait_ms, error))
        return false;
    if (status.st_mode & (S_IWGRP | S_IWOTH))
        folder->given_up = "other users could write to its folder";
    return fchmod(folder->fd, S_IRWXU) == 0 || fail_errno(error, "cannot make it private");
}

static int compare_numbers(const void *left, const void *right)
{
    return COMPARE(*(const uint64_t *)left, *(const uint64_t *)right);
}

static bool list_sessions(struct kept_folder *folder, struct error *error)
{
    DIR *listing = opendir(folder->path);
    bool good = true;

    if (!listing)
        return fail_errno(error, "cannot list it");
    for (const struct dirent *entry; good && (entry = readdir(listing));) {
        uint64_t number = strtoull(entry->d_name, NULL, 10);

        if (!number || number > INT64_MAX ||
            strcmp(entry->d_name, kept_file_name(number).text) != 0)
            continue;
        good = ARRAY_RESERVE(folder->inherited, folder->inherited_capacity,
                             folder->inherited_count + 1);
        if (good)
            folder->inherited[folder->inherited_count++] = number;
    }
    closedir(listing);
    if (folder->inherited)
        qsort(folder->inherited, folder->inherited_count, sizeof(uint64_t), compare_numbers);
    return good || fail_memory(error);
}

/* Reads as much as there is, and leaves the rest of `to` as it was. */
static bool read_small_file(int folder, const char *name, void *to, size_t size)
{
    int fd = openat(folder, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    bool whole = fd >= 0 && read(fd, to, size) == (ssize_t)size;

    if (fd >= 0)
        close(fd);
    return whole;
}

/* Decides whether the last owner's sessions are still good, and gives the new owner's record. */
static struct kept_owner succeed(struct kept_folder *folder, int64_t keep_ms, int64_t now)
{
    struct kept_owner *last = &folder->last_owner;
    struct kept_owner next = {.next_number = 1, .started = now, .alive = now};

    memcpy(next.magic, KEPT_OWNER_MAGIC, KEPT_MAGIC_SIZE);
    read_small_file(AT_FDCWD, "/proc/sys/kernel/random/boot_id", next.boot_id, KEPT_BOOT_ID_SIZE);
    if (!read_small_file(folder->fd, KEPT_OWNER_FILE, last, sizeof(*last)) ||
        memcmp(last->magic, next.magic, KEPT_MAGIC_SIZE) != 0 || last->next_number > INT64_MAX ||
        last->first_usable > last->next_number || last->started < 0 || last->alive < 0) {
        *last = next;
        folder->given_up = "the record of its last owner is missing or damaged";
    } else if (memcmp(last->boot_id, next.boot_id, KEPT_BOOT_ID_SIZE) != 0) {
        folder->given_up = "the machine has restarted since";
    } else if (now - last->alive > keep_ms) {
        folder->given_up = "no successor came within keep-sessions";
    }
    next.next_number = max_size(last->next_number, 1);
    if (folder->inherited_count)
        next.next_number =
            max_size(next.next_number, folder->inherited[folder->inherited_count - 1] + 1);
    next.first_usable = folder->given_up ? next.next_number : last->first_usable;
    if (!folder->given_up)
        folder->given_up = "an earlier successor gave it up";
    return next;
}

/* The record is replaced whole, so a successor that is killed here changes nothing. */
static bool become_owner(struct kept_folder *folder, const struct kept_owner *record,
                         struct error *error)
{
    static const char draft[] = KEPT_OWNER_FILE ".new";
    void *mapped = MAP_FAILED;

    unlinkat(folder->fd, draft, 0);

    int fd = openat(folder->fd, draft, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);

    if (fd >= 0 && write(fd, record, sizeof(*record)) == (ssize_t)sizeof(*record) &&
        renameat(folder->fd, draft, folder->fd, KEPT_OWNER_FILE) == 0)
        mapped = mmap(NULL, sizeof(*record), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (mapped == MAP_FAILED)
        error_set_errno(error, "cannot write the file " KEPT_OWNER_FILE);
    else
        folder->owner = mapped;
    if (fd >= 0)
        close(fd);
    return mapped != MAP_FAILED;
}

struct kept_folder *kept_folder_open(const char *path, int64_t keep_ms, int64_t now,
                                     struct error *error)
{
    struct kept_folder *folder = calloc(1, sizeof(*folder));

    if (folder)
        *folder = (struct kept_folder){.path = strdup(path), .fd = -1};
    if (!folder || !folder->path) {
        error_set(error, "out of memory");
    } else if (enter_folder(folder, keep_ms ? KEPT_OWNER_WAIT_MS : 0, error) &&
               list_sessions(folder, error)) {
        struct kept_owner record = succeed(folder, keep_ms, now);

        if (become_owner(folder, &record, error))
            return folder;
    }
    error_prefix(error, "%s", path);
    kept_folder_close(folder);
    return NULL;
}

void kept_folder_close(struct kept_folder *folder)
{
    if (!folder)
        return;
    if (noted_owner == folder->owner)
        noted_owner = NULL;
    if (folder->owner)
        munmap(folder->owner, sizeof(*folder->owner));
    if (folder->fd >= 0)
        close(folder->fd);
    free(folder->inherited);
    free(folder->path);
    free(folder);
}

const char *kept_folder_path(const struct kept_folder *folder)
{
    return folder->path;
}

void kept_folder_touch(struct kept_folder *folder, int64_t now)
{
    __atomic_store_n(&folder->owner->alive, now, __ATOMIC_RELAXED);
}

const uint64_t *kept_folder_inherited(const struct kept_folder *folder, size_t *count)
{
    *count = folder->inherited_count;
    return folder->inherited;
}

void kept_folder_delete(struct kept_folder *folder, uint64_t number)
{
    unlinkat(folder->fd, kept_file_name(number).text, 0);
}

static void note_crash(int signal, siginfo_t *info, void *context)
{
    struct kept_owner *owner = noted_owner;

    (void)context;
    sigaction(signal, &earlier_actions[signal], NULL);
    if (owner && !owner->crashed) {
        owner->crashed_on = current_session;
        owner->crashed = true;
    }
    /* A fault happens again on return, but a signal that was sent does not. */
    if (info->si_code <= 0)
        raise(signal);
}

void kept_folder_enter_work(struct kept_folder *folder)
{
    if (folder)
        __atomic_add_fetch(&folder->owner->crashed, 1, __ATOMIC_RELAXED);
}

void kept_folder_leave_work(struct kept_folder *folder)
{
    if (folder)
        __atomic_sub_fetch(&folder->owner->crashed, 1, __ATOMIC_RELAXED);
}

void kept_folder_note_crashes(struct kept_folder *folder)
{
    struct sigaction action = {.sa_sigaction = note_crash, .sa_flags = SA_SIGINFO | SA_ONSTACK};

    noted_owner = folder->owner;
    for (size_t i = 0; i < ARRAY_LEN(crash_signals); i++) {
        struct sigaction earlier;

        if (sigaction(crash_signals[i], &action, &earlier) == 0 &&
            earlier.sa_sigaction != note_crash)
            earlier_actions[crash_signals[i]] = earlier;
    }
}

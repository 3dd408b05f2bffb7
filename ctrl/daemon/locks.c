#include "ctrl/daemon/locks.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define OPEN_FLAGS (O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)

/* The process owns this kind of lock, so a reload can take it again, and no child inherits it. */
static bool is_taken(int fd)
{
    return fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK}) != 0 &&
           (errno == EAGAIN || errno == EACCES);
}

static int open_table_lock(const char *table, int flags)
{
    char real[PATH_MAX], path[PATH_MAX + sizeof(".~lock")];

    snprintf(path, sizeof(path), "%s.~lock", realpath(table, real) ? real : table);
    return open(path, flags | OPEN_FLAGS, 0600);
}

static int open_history_lock(const char *store, int flags)
{
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "%s/history.lock", store);
    return open(path, flags | O_RDONLY | OPEN_FLAGS, 0644);
}

bool table_lock(const char *table, int *fd, struct error *error)
{
    *fd = open_table_lock(table, O_RDWR | O_CREAT);
    return *fd < 0 || !is_taken(*fd) ||
           fail(error, "another daemon publishes the table at %s; choose another --table", table);
}

void table_unlock(int fd, int kept)
{
    if (fd >= 0)
        close(fd);
    if (kept >= 0)
        is_taken(kept);
}

int history_lock(const char *store)
{
    int fd = open_history_lock(store, O_CREAT);

    if (fd >= 0)
        fcntl(fd, F_SETLK, &(struct flock){.l_type = F_RDLCK});
    return fd;
}

/* Closes the descriptor, which may be -1. */
static bool is_locked(int fd)
{
    struct flock lock = {.l_type = F_WRLCK};

    if (fd < 0)
        return false;

    bool locked = fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;

    close(fd);
    return locked;
}

bool table_check_unlocked(const char *table, struct error *error)
{
    return !is_locked(open_table_lock(table, O_RDONLY)) ||
           fail(error,
                "a running daemon publishes the table at %s; choose another --table, or stop the "
                "daemon first",
                table);
}

bool history_check_unlocked(const char *store, struct error *error)
{
    return !is_locked(open_history_lock(store, 0)) ||
           fail(error,
                "a running daemon keeps its history in the store %s; choose another --store, or "
                "give --history-size 0 to share the store and leave the history alone",
                store);
}

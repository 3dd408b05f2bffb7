#include "ctrl/service/run_dir.h"

#include "common/permission.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    BACKLOG = 16,
    SOCKET_MODE = 0660
};

static struct run_dir *add(struct run_dirs *dirs, const char *path, const char *tail)
{
    struct run_dir *dir = &dirs->items[dirs->count++];

    snprintf(dir->path, sizeof(dir->path), "%s%s", path, tail);
    dir->in_shared_folder = false;
    return dir;
}

void run_dirs_list(struct run_dirs *dirs, const char *chosen)
{
    const char *runtime = getenv("XDG_RUNTIME_DIR");
    char user[sizeof("4294967295")];

    dirs->count = 0;
    if (!chosen)
        chosen = getenv(RUN_DIR_VARIABLE);
    if (chosen && *chosen) {
        add(dirs, chosen, "");
        return;
    }
    add(dirs, DEFAULT_RUN_DIR, "");
    if (runtime && *runtime)
        add(dirs, runtime, "/rovplane");
    snprintf(user, sizeof(user), "%u", geteuid());
    add(dirs, "/tmp/rovplane-", user)->in_shared_folder = true;
}

static int close_and_fail(int fd, int reason)
{
    close(fd);
    errno = reason;
    return -1;
}

/* Whoever may write to the folder could put a socket of their own in the place of ours. */
static bool is_private(int folder)
{
    struct stat status;

    return fstat(folder, &status) == 0 && S_ISDIR(status.st_mode) && status.st_uid == geteuid() &&
           !(status.st_mode & (S_IWGRP | S_IWOTH));
}

int run_dir_open(const struct run_dir *dir, struct error *error)
{
    int folder =
        open(dir->path, O_PATH | O_CLOEXEC | (dir->in_shared_folder ? O_NOFOLLOW : O_DIRECTORY));

    if (folder < 0) {
        int reason = errno;

        fail_on_path(error, dir->path, "%s", dir->path);
        errno = reason;
    } else if (dir->in_shared_folder && !is_private(folder)) {
        error_set(error, "%s: others control it, so it is not used; see --run-dir", dir->path);
        folder = close_and_fail(folder, EPERM);
    }
    return folder;
}

/* A socket address holds 107 bytes of path, so it goes through the folder's descriptor. */
static int make_socket(int folder, const char *name, struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    snprintf(address->sun_path, sizeof(address->sun_path), "/proc/self/fd/%d/%s", folder, name);
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

int run_dir_listen(int folder, const char *name)
{
    struct sockaddr_un address;
    int fd = make_socket(folder, name, &address);

    if (fd >= 0 && (bind(fd, (struct sockaddr *)&address, sizeof(address)) != 0 ||
                    fchmodat(folder, name, SOCKET_MODE, 0) != 0 || listen(fd, BACKLOG) != 0))
        return close_and_fail(fd, errno);
    return fd;
}

int run_dir_connect(int folder, const char *name)
{
    struct sockaddr_un address;
    int fd = make_socket(folder, name, &address);

    if (fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof(address)) != 0)
        return close_and_fail(fd, errno);
    return fd;
}

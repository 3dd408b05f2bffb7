#include "ctrl/cmd/proxy/holder_process.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/descriptors.h"
#include "common/process.h"
#include "ctrl/service/run_dir.h"
#include "dataplane/kept/state.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    /* What a holder is started with. */
    LISTENER_FD = 3,
    FOLDER_FD,
    FIRST_FREE_FD,

    /* How often a waiting holder looks at the time and at its socket. */
    CHECK_MS = 100,
};

struct holding {
    struct holder_message *sessions;
    size_t count, capacity;
    uint64_t keep_seconds;
};

bool holder_prepare_connection(int connection)
{
    const struct timeval timeout = {.tv_sec = HOLDER_TIMEOUT_SECONDS};
    struct ucred peer;

    return getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)}) ==
               0 &&
           peer.uid == geteuid() && fcntl(connection, F_SETFL, 0) == 0 &&
           setsockopt(connection, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout)) == 0 &&
           setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) == 0;
}

bool holder_send(int connection, const struct holder_message *message)
{
    const uint64_t words[] = {message->type, message->value};

    return descriptors_send(connection, bytes_of(words, sizeof(words)), message->sockets,
                            message->type == HOLDER_HOLD ? ARRAY_LEN(message->sockets) : 0);
}

bool holder_receive(int connection, struct holder_message *message)
{
    uint64_t words[2];
    int sockets[DESCRIPTORS_MAX];
    size_t count;
    bool whole = descriptors_receive(connection, words, sizeof(words), sockets, &count);

    if (whole && count == (words[0] == HOLDER_HOLD ? ARRAY_LEN(message->sockets) : 0)) {
        *message = (struct holder_message){.type = (uint32_t)words[0], .value = words[1]};
        memcpy(message->sockets, sockets, count * sizeof(*sockets));
        return true;
    }
    while (count)
        close(sockets[--count]);
    return false;
}

/* It has no terminal and no standard streams, so nothing that waits for the proxy waits for it. */
static int spawn(int listener, int folder, pid_t *child)
{
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;

    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, listener, LISTENER_FD);
    posix_spawn_file_actions_adddup2(&files, folder, FOLDER_FD);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        posix_spawn_file_actions_addopen(&files, fd, "/dev/null", O_RDWR, 0);
    posix_spawn_file_actions_addclosefrom_np(&files, FIRST_FREE_FD);
    posix_spawn_file_actions_addchdir_np(&files, "/");
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);

    int result = posix_spawn(child, "/proc/self/exe", &files, &attributes,
                             (char *[]){(char[]){HOLDER_NAME}, (char[]){"proxy"}, NULL}, environ);

    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    return result;
}

bool holder_process_start(int folder, pid_t *child, struct error *error)
{
    unlinkat(folder, HOLDER_SOCKET, 0);

    int listener = run_dir_listen(folder, HOLDER_SOCKET);

    if (listener < 0)
        return fail_errno(error, "cannot make its socket");

    /* This copy cannot have the number that the listener is about to get. */
    int folder_copy = fcntl(folder, F_DUPFD_CLOEXEC, FIRST_FREE_FD);
    int result = folder_copy < 0 ? errno : spawn(listener, folder_copy, child);

    close(listener);
    if (folder_copy >= 0)
        close(folder_copy);
    return result == 0 || fail(error, "%s", strerror(result));
}

static void close_sockets(const struct holder_message *session)
{
    close(session->sockets[0]);
    close(session->sockets[1]);
}

static void release(struct holding *holding, uint64_t session)
{
    for (size_t i = 0; i < holding->count; i++) {
        if (holding->sessions[i].value == session) {
            close_sockets(&holding->sessions[i]);
            holding->sessions[i] = holding->sessions[--holding->count];
            return;
        }
    }
}

static void obey(struct holding *holding, const struct holder_message *message)
{
    if (message->type == HOLDER_KEEP)
        holding->keep_seconds = message->value;
    if (message->type == HOLDER_RELEASE || message->type == HOLDER_HOLD)
        release(holding, message->value);
    if (message->type != HOLDER_HOLD)
        return;
    if (ARRAY_RESERVE(holding->sessions, holding->capacity, holding->count + 1))
        holding->sessions[holding->count++] = *message;
    else
        close_sockets(message);
}

/* It reads to the end, so a proxy's last orders are obeyed before its successor gets the list. */
static void serve(struct holding *holding, int connection)
{
    struct holder_message message = {.type = HOLDER_LISTED};
    struct pollfd readable = {.fd = connection, .events = POLLIN};

    for (size_t i = 0; i < holding->count; i++)
        if (!holder_send(connection, &holding->sessions[i]))
            return;
    if (!holder_send(connection, &message))
        return;
    while (poll(&readable, 1, -1) > 0 && holder_receive(connection, &message))
        obey(holding, &message);
}

/* 0 if there is none. */
static ino_t inode_of_socket(void)
{
    struct stat status;

    return fstatat(FOLDER_FD, HOLDER_SOCKET, &status, AT_SYMLINK_NOFOLLOW) == 0 ? status.st_ino : 0;
}

/* The next proxy's connection, or -1 if none has come in time or none could. */
static int await_proxy(uint64_t seconds, ino_t own_socket)
{
    uint64_t deadline = clock_monotonic_ms() + seconds * 1000;

    while (clock_monotonic_ms() < deadline && own_socket && inode_of_socket() == own_socket) {
        poll(&(struct pollfd){.fd = LISTENER_FD, .events = POLLIN}, 1, CHECK_MS);

        int connection = accept4(LISTENER_FD, NULL, NULL, SOCK_CLOEXEC);

        if (connection >= 0 && holder_prepare_connection(connection))
            return connection;
        if (connection >= 0)
            close(connection);
    }
    return -1;
}

/* The states of sessions that no one came for take memory. A successor may be deleting them too. */
static void delete_states(const struct holding *holding)
{
    char path[sizeof("/proc/self/fd/N/.")];
    struct error error;

    snprintf(path, sizeof(path), "/proc/self/fd/%d/.", FOLDER_FD);

    struct kept_folder *folder = kept_folder_open(path, 0, (int64_t)clock_monotonic_ms(), &error);

    for (size_t i = 0; folder && i < holding->count; i++)
        kept_folder_delete(folder, holding->sessions[i].value);
    kept_folder_close(folder);
}

int holder_process_main(void)
{
    /* The proxy that started it connects at once, and says how long to wait from then on. */
    struct holding holding = {.keep_seconds = HOLDER_TIMEOUT_SECONDS};
    ino_t own_socket = inode_of_socket();

    prctl(PR_SET_NAME, HOLDER_NAME);
    signal(SIGHUP, SIG_IGN);
    descriptor_limit_raise();
    for (int connection; (connection = await_proxy(holding.keep_seconds, own_socket)) >= 0;) {
        serve(&holding, connection);
        close(connection);
        if (!holding.count)
            break;
    }
    close(LISTENER_FD);
    /* If its socket was replaced, these sessions may live on with another holder. */
    if (holding.count && inode_of_socket() == own_socket)
        delete_states(&holding);
    free(holding.sessions);
    return EXIT_SUCCESS;
}

#include "ctrl/cmd/proxy/holder.h"

#include "common/array.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/cmd/proxy/holder_process.h"
#include "ctrl/service/run_dir.h"
#include "ctrl/service/systemd.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/*
 * In systemd's store, both of a session's sockets have this name and the session's number.
 * It is short because all names must fit in one environment variable, of 128 KiB.
 */
#define STORED_NAME "s"

static void add_socket(struct held_sockets *sockets, uint64_t session, int fd)
{
    if (ARRAY_RESERVE(sockets->items, sockets->capacity, sockets->count + 1))
        sockets->items[sockets->count++] = (struct held_socket){session, fd};
    else
        close(fd);
}

static void inherit_from_systemd(void *sockets, const char *name, int fd)
{
    uint64_t session;

    if (strncmp(name, STORED_NAME, strlen(STORED_NAME)) == 0 &&
        text_to_number(name + strlen(STORED_NAME), INT64_MAX, &session) &&
        fcntl(fd, F_SETFL, O_NONBLOCK) == 0)
        add_socket(sockets, session, fd);
}

static void disconnect(struct holder *holder)
{
    if (holder->connection >= 0)
        close(holder->connection);
    holder->connection = -1;
}

/* After a failure, holder_revive() starts another holder. */
static void tell(struct holder *holder, struct holder_message message)
{
    if (holder->connection >= 0 && !holder_send(holder->connection, &message)) {
        log_warning("the holder of the sockets does not answer: %s", strerror(errno));
        disconnect(holder);
    }
}

/* Adds what the holder lists to `sockets`. */
static bool connect_to_holder(struct holder *holder, int folder, struct held_sockets *sockets)
{
    struct holder_message message = {0};

    holder->connection = run_dir_connect(folder, HOLDER_SOCKET);
    if (holder->connection >= 0 && holder_prepare_connection(holder->connection))
        while (holder_receive(holder->connection, &message) && message.type == HOLDER_HOLD)
            for (size_t i = 0; i < ARRAY_LEN(message.sockets); i++)
                add_socket(sockets, message.value, message.sockets[i]);
    if (message.type != HOLDER_LISTED)
        disconnect(holder);
    tell(holder, (struct holder_message){.type = HOLDER_KEEP, .value = holder->keep_seconds});
    return holder->connection >= 0;
}

static int open_folder(const struct holder *holder)
{
    return open(kept_folder_path(holder->folder), O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

struct held_sockets holder_inherit(struct holder *holder)
{
    struct held_sockets sockets = {0};

    if (systemd_is_listening()) {
        systemd_visit_descriptors(inherit_from_systemd, &sockets);
    } else if (holder->folder) {
        int folder = open_folder(holder);

        if (folder >= 0) {
            connect_to_holder(holder, folder, &sockets);
            close(folder);
        }
    }
    return sockets;
}

/* A holder says nothing after its list, so anything to read is the end of the connection. */
static bool is_connected(const struct holder *holder)
{
    return holder->connection >= 0 &&
           recv(holder->connection, &(char){0}, 1, MSG_PEEK | MSG_DONTWAIT) < 0 && errno == EAGAIN;
}

static bool start_holder(struct holder *holder, struct error *error)
{
    int folder = open_folder(holder);
    struct held_sockets none = {0};

    if (folder < 0)
        return fail_errno(error, "%s", kept_folder_path(holder->folder));

    bool started = holder_process_start(folder, &holder->child, error) &&
                   (connect_to_holder(holder, folder, &none) || fail(error, "it does not answer"));

    close(folder);
    free(none.items);
    return started;
}

bool holder_revive(struct holder *holder)
{
    struct error error;

    if (!holder->keep_seconds || systemd_is_listening() || is_connected(holder))
        return false;
    if (holder->connection >= 0)
        log_warning("the holder of the sockets has ended, so another is started");
    disconnect(holder);
    if (holder->child)
        waitpid(holder->child, NULL, WNOHANG);

    bool started = start_holder(holder, &error);

    if (started)
        log_info("process %d holds the sockets for a successor", holder->child);
    else if (!holder->failing)
        log_error("sessions will not outlive a restart: cannot start a holder: %s", error.text);
    holder->failing = !started;
    return started;
}

static void hold(void *holder, uint64_t session, const int sockets[2])
{
    if (!systemd_is_listening())
        tell(holder, (struct holder_message){HOLDER_HOLD, session, {sockets[0], sockets[1]}});
    /* With FDPOLL, systemd would drop a socket whose other end still has something to hear. */
    else if (!systemd_notify_with(sockets, 2, "FDSTORE=1\nFDPOLL=0\nFDNAME=" STORED_NAME "%" PRIu64,
                                  session))
        log_warning("a session will not outlive a restart: systemd did not take its sockets: %s",
                    strerror(errno));
}

static void release(void *holder, uint64_t session)
{
    if (systemd_is_listening())
        systemd_notify_with(NULL, 0, "FDSTOREREMOVE=1\nFDNAME=" STORED_NAME "%" PRIu64, session);
    else
        tell(holder, (struct holder_message){.type = HOLDER_RELEASE, .value = session});
}

struct proxy_holder holder_calls(struct holder *holder)
{
    return (struct proxy_holder){holder, hold, release};
}

void holder_leave(struct holder *holder)
{
    disconnect(holder);
}

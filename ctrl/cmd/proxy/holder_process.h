/*
 * The process that holds the proxy's sockets where systemd does not. It never reads or writes them.
 *
 * It listens in the kept folder, and serves one proxy at a time: first it lists what it holds, and
 * then it takes orders. Once a proxy has gone, it waits for the next. It ends, and so closes the
 * sessions, when it holds nothing, when the time is up, or when its socket has been removed.
 *
 * A holder may be older than the proxy that it serves, so the messages must stay as they are.
 */
#pragma once

#include "common/error.h"

#include <stdint.h>
#include <sys/types.h>

#define HOLDER_NAME "rovplane-holder"
#define HOLDER_SOCKET "holder"

enum {
    /* For each message. After that, the other process counts as gone. */
    HOLDER_TIMEOUT_SECONDS = 5
};

struct holder_message {
    enum holder_message_type {
        HOLDER_HOLD = 1, /* either way: a session's number, and its sockets */
        HOLDER_LISTED,   /* to the proxy: that was all */
        HOLDER_RELEASE,  /* to the holder: a session's number */
        HOLDER_KEEP,     /* to the holder: how many seconds to wait for a successor */
    } type;
    uint64_t value;
    int sockets[2];
};

/* Checks that the other process is this user's, and makes calls wait for up to the timeout. */
bool holder_prepare_connection(int connection);

/* Both are false once the connection is of no more use. */
bool holder_send(int connection, const struct holder_message *message);
bool holder_receive(int connection, struct holder_message *message);

/* Runs this program again as HOLDER_NAME, in a session of its own. It listens on return. */
bool holder_process_start(int folder, pid_t *child, struct error *error);

/* What that program then runs. It returns the exit status. */
int holder_process_main(void);

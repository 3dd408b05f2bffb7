#include "ctrl/daemon/session_id.h"

#include "common/file.h"
#include "common/log.h"
#include "ctrl/daemon/saved_counter.h"
#include "ctrl/rtr/pdu.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#define SESSION_FILE "rtr-session"

enum {
    LOCK_ATTEMPTS = 100,
    LOCK_PAUSE_US = 10000
};

/* Daemons that share a store take turns. The wait is bounded, as any reader can hold the lock. */
static void take_turn(int folder)
{
    for (int i = 0; i < LOCK_ATTEMPTS && flock(folder, LOCK_EX | LOCK_NB) != 0; i++)
        usleep(LOCK_PAUSE_US);
}

uint16_t session_id_next(const char *store)
{
    struct error error;
    uint32_t last;
    int folder =
        directory_create(store, &error) ? open(store, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;

    if (folder >= 0)
        take_turn(folder);
    if (!saved_counter_read(store, SESSION_FILE, &last))
        last = arc4random();

    uint16_t session = (uint16_t)(last + RTR_VERSION_MAX + 1);

    /* If the counter cannot be saved, the next start would choose the same ID again. */
    if (!saved_counter_write(store, SESSION_FILE, session, &error)) {
        log_warning("%s; the RTR session ID is drawn at random", error.text);
        session = (uint16_t)arc4random();
    }
    if (folder >= 0)
        close(folder);
    return session;
}

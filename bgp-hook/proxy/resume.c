#include "bgp-hook/proxy/resume.h"

#include "bgp-hook/proxy/snapshot.h"
#include "common/log.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

/* What a predecessor left. */
struct legacy {
    struct proxy_sessions *sessions;
    const struct listeners *listeners;
    struct kept_folder *folder;
    const struct proxy_holder *holder;
    const struct held_socket *sockets;
    size_t socket_count;
    struct proxy_inheritance outcome;
};

/* Finds a session's two sockets, and no others under its number. A holder keeps no order. */
static bool find_sockets(const struct legacy *legacy, uint64_t number, const uint64_t cookies[2],
                         int sockets[2])
{
    size_t found = 0;

    sockets[0] = sockets[1] = -1;
    for (size_t i = 0; i < legacy->socket_count; i++) {
        const struct held_socket *held = &legacy->sockets[i];

        found += held->session == number;
        for (size_t side = 0; side < 2; side++)
            if (held->session == number && socket_cookie(held->fd) == cookies[side])
                sockets[side] = held->fd;
    }
    return found == 2 && sockets[0] >= 0 && sockets[1] >= 0 && sockets[0] != sockets[1];
}

/* Takes over the state. */
static bool carry_on(const struct legacy *legacy, struct kept_state *state, struct bytes bytes,
                     struct error *error)
{
    struct cursor rest = cursor_over(bytes);
    struct proxy_snapshot snapshot;
    bool is_sound = proxy_snapshot_read(&rest, &snapshot);
    struct prefix address = endpoint_address(&snapshot.ends[TAGGER_NEIGHBOUR]);
    const struct proxy_neighbour *neighbour =
        is_sound ? listeners_find(legacy->listeners, &address, snapshot.device) : NULL;
    int sockets[2];

    if (!is_sound)
        error_set(error, "it is damaged: its snapshot is malformed");
    else if (!neighbour)
        error_set(error, "it is no longer a neighbour");
    else if (!find_sockets(legacy, kept_state_number(state), snapshot.cookies, sockets))
        error_set(error, "its sockets were not held");
    else
        return proxy_session_resume(legacy->sessions, neighbour, state, &snapshot, &rest, sockets,
                                    error);
    kept_state_delete(state);
    return false;
}

static void reset_session(struct legacy *legacy, uint64_t number, const char *reason)
{
    char ends[2 * sizeof(struct endpoint_text) + sizeof(" with  and ")] = "";

    for (size_t i = 0; i < legacy->socket_count; i++) {
        const struct held_socket *held = &legacy->sockets[i];
        union endpoint peer = {0};
        size_t length = strlen(ends);

        if (held->session != number)
            continue;
        if (getpeername(held->fd, &peer.any, &(socklen_t){sizeof(peer)}) == 0)
            snprintf(ends + length, sizeof(ends) - length, " %s %s", length ? "and" : "with",
                     endpoint_format(&peer).text);
        socket_reset(held->fd);
        close(held->fd);
    }
    legacy->holder->release(legacy->holder->context, number);
    legacy->outcome.reset++;
    log_warning("kept session %" PRIu64 "%s is reset: %s", number, ends, reason);
}

static void resume_session(struct legacy *legacy, uint64_t number)
{
    struct buffer snapshot = {0};
    struct error error;
    struct kept_state *state = kept_state_open(legacy->folder, number, &snapshot, &error);

    if (!legacy->sessions->folder) {
        kept_state_delete(state);
        reset_session(legacy, number, "keep-sessions is off");
    } else if (state && carry_on(legacy, state, buffer_bytes(&snapshot), &error)) {
        legacy->outcome.resumed++;
    } else {
        reset_session(legacy, number, error.text);
    }
    buffer_free(&snapshot);
}

/* Whether this is the first socket of a session that has no state. */
static bool is_orphan(const struct legacy *legacy, size_t at, const uint64_t *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (numbers[i] == legacy->sockets[at].session)
            return false;
    for (size_t i = 0; i < at; i++)
        if (legacy->sockets[i].session == legacy->sockets[at].session)
            return false;
    return true;
}

struct proxy_inheritance resume_sessions(struct proxy_sessions *sessions,
                                         const struct listeners *listeners,
                                         struct kept_folder *folder,
                                         const struct proxy_holder *holder,
                                         const struct held_socket *sockets, size_t count)
{
    struct legacy legacy = {sessions, listeners, folder, holder, sockets, count, {0}};
    size_t state_count = 0;
    const uint64_t *numbers = folder ? kept_folder_inherited(folder, &state_count) : NULL;

    for (size_t i = 0; i < count; i++)
        if (is_orphan(&legacy, i, numbers, state_count))
            reset_session(&legacy, sockets[i].session, "its state is missing");
    for (size_t i = 0; i < state_count; i++)
        resume_session(&legacy, numbers[i]);
    return legacy.outcome;
}

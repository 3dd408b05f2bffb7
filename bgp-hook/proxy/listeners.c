#include "bgp-hook/proxy/listeners.h"

#include "bgp-hook/proxy/socket.h"
#include "common/listener.h"
#include "common/log.h"

#include <stdlib.h>
#include <unistd.h>

/* Where one end of one neighbour's sessions may connect, and from which addresses. */
struct entrance {
    const struct proxy_neighbour *neighbour;
    enum tagger_side side;
    const struct proxy_leg *leg;
    struct prefix peers;
    struct listening_socket *listening;
};

/* The entrances with the same address, port and device share one of these. */
struct listening_socket {
    struct listeners *owner;
    union endpoint at;
    const char *device;
    bool transparent;
    bool sends_255;
    unsigned max_hops;         /* of its most lenient entrance; 0 if that has no limit */
    struct listener *listener; /* NULL while it is closed */
};

struct listeners {
    struct proxy_sessions *sessions;
    struct proxy_neighbour *neighbours;
    struct entrance *entrances;
    struct listening_socket *items;
    size_t neighbour_count, entrance_count, count;
};

const struct proxy_leg *proxy_leg_of(const struct proxy_neighbour *neighbour, enum tagger_side side)
{
    return side == TAGGER_NEIGHBOUR ? &neighbour->link.neighbour : &neighbour->link.router;
}

struct prefix proxy_peers_of(const struct proxy_neighbour *neighbour, enum tagger_side side)
{
    return side == TAGGER_NEIGHBOUR ? neighbour->addresses
                                    : endpoint_address(&neighbour->link.router.target);
}

/* The longer prefix wins, and between equal ones the neighbour that names the device. */
static unsigned rank_of(const struct proxy_neighbour *neighbour)
{
    return 2u * neighbour->addresses.length + (neighbour->link.neighbour.device[0] != '\0');
}

const struct proxy_neighbour *listeners_find(const struct listeners *listeners,
                                             const struct prefix *address, const char *device)
{
    const struct proxy_neighbour *best = NULL;

    for (size_t i = 0; i < listeners->neighbour_count; i++) {
        const struct proxy_neighbour *neighbour = &listeners->neighbours[i];
        const char *its_device = neighbour->link.neighbour.device;

        if (prefix_covers(&neighbour->addresses, address) &&
            (!*its_device || strcmp(its_device, device) == 0) &&
            (!best || rank_of(neighbour) > rank_of(best)))
            best = neighbour;
    }
    return best;
}

/*
 * The router's entrances come first, so it is never taken for a neighbour. A neighbour may use only
 * its own entrance, since through that of a wider prefix it would escape its key and policy.
 */
static const struct entrance *find_entrance(const struct listening_socket *listening,
                                            const struct prefix *address)
{
    const struct listeners *owner = listening->owner;
    const struct proxy_neighbour *neighbour = listeners_find(owner, address, listening->device);

    for (const struct entrance *entrance = owner->entrances;
         entrance < owner->entrances + owner->entrance_count; entrance++)
        if (entrance->listening == listening && prefix_covers(&entrance->peers, address) &&
            (entrance->side == TAGGER_ROUTER || entrance->neighbour == neighbour))
            return entrance;
    return NULL;
}

static bool has_room(const struct proxy_sessions *sessions, const struct proxy_neighbour *neighbour,
                     struct error *error)
{
    const struct proxy_session *session;
    size_t own = 0;

    if (sessions->count >= sessions->limits.max_sessions)
        return fail(error, "there are %zu sessions, which is max-sessions", sessions->count);
    TAILQ_FOREACH(session, &sessions->all, entry) {
        struct prefix address = endpoint_address(&session->view.ends[TAGGER_NEIGHBOUR]);

        own +=
            session->neighbour == neighbour && prefix_compare(&address, &neighbour->addresses) == 0;
    }
    return own < PROXY_CONNECTIONS_PER_NEIGHBOUR ||
           fail(error, "this neighbour has %zu connections, which is the limit", own);
}

/* The socket let the handshake through under the most lenient limit of all its entrances. */
static bool is_near_enough(const struct entrance *entrance, int fd, struct error *error)
{
    unsigned limit = entrance->leg->max_hops;
    unsigned hops = socket_hops_of_syn(fd, entrance->peers.family);

    if (limit && hops > limit)
        return fail(error, "its TTL of %u is too low for ttl-security %u", 256 - hops, limit);
    return socket_set_ttls(fd, entrance->peers.family, limit, limit, error);
}

static void admit(void *context, int fd, const union endpoint *from)
{
    const struct listening_socket *listening = context;
    struct proxy_sessions *sessions = listening->owner->sessions;
    struct prefix address = endpoint_address(from);
    const struct entrance *entrance = find_entrance(listening, &address);
    enum proxy_refusal reason = PROXY_REFUSED_STRANGER;
    struct error error;

    if (!entrance) {
        error_set(&error, "it is not configured for %s", endpoint_format(&listening->at).text);
    } else if (!is_near_enough(entrance, fd, &error)) {
        reason = PROXY_REFUSED_TTL;
    } else if (!has_room(sessions, entrance->neighbour, &error)) {
        reason = PROXY_REFUSED_LIMIT;
    } else {
        proxy_session_start(sessions, entrance->neighbour, entrance->side, fd, from);
        return;
    }
    fail_within(&error, "refused %s", endpoint_format(from).text);
    proxy_sessions_refuse(sessions, reason, error.text);
    close(fd);
}

static void on_accept_failure(void *context, const struct error *cause)
{
    struct error error = *cause;

    error_prefix(&error, "cannot accept a connection");
    proxy_sessions_refuse(((struct listening_socket *)context)->owner->sessions,
                          PROXY_REFUSED_RESOURCES, error.text);
}

/*
 * Whether another of our sockets takes a part of what this one would, or the other way around. Only
 * those set SO_REUSEPORT, so that a second proxy on the same port is still refused.
 */
static bool shares_port(const struct listening_socket *listening)
{
    const union endpoint *at = &listening->at;

    for (size_t i = 0; i < listening->owner->count; i++) {
        const struct listening_socket *other = &listening->owner->items[i];

        if (other->at.any.sa_family == at->any.sa_family &&
            endpoint_port(&other->at) == endpoint_port(at) &&
            (endpoint_is_wildcard(&other->at) != endpoint_is_wildcard(at) ||
             (endpoints_equal(&other->at, at) && !*other->device != !*listening->device)))
            return true;
    }
    return false;
}

static bool protect_socket(const struct listening_socket *listening, int fd, struct error *error)
{
    const struct listeners *owner = listening->owner;

    for (size_t i = 0; i < owner->entrance_count; i++) {
        const struct entrance *entrance = &owner->entrances[i];

        if (entrance->listening == listening &&
            !socket_add_md5(fd, &entrance->peers, &entrance->leg->md5, error))
            return false;
    }
    return socket_set_ttls(fd, endpoint_address(&listening->at).family, listening->sends_255,
                           listening->max_hops, error);
}

static bool open_socket(struct listening_socket *listening, struct error *error)
{
    const struct listener_hooks hooks = {listening, admit, on_accept_failure};
    int fd = socket_bind(&listening->at, listening->device, listening->transparent,
                         shares_port(listening), error);

    if (fd < 0)
        return false;
    if (!protect_socket(listening, fd, error)) {
        close(fd);
        return false;
    }
    /* This learns which port the kernel chose for 0. */
    getsockname(fd, &listening->at.any, &(socklen_t){sizeof(listening->at)});
    listening->listener = listener_open(listening->owner->sessions->base, fd, &hooks, error);
    return listening->listener;
}

bool listeners_open(struct listeners *listeners, struct error *error)
{
    for (size_t i = 0; i < listeners->count; i++) {
        if (!open_socket(&listeners->items[i], error)) {
            listeners_close(listeners);
            return fail_within(error, "cannot listen on %s",
                               endpoint_format(&listeners->items[i].at).text);
        }
    }
    for (size_t i = 0; i < listeners->count; i++) {
        const struct listening_socket *listening = &listeners->items[i];

        log_info("listening on %s%s%s", endpoint_format(&listening->at).text,
                 *listening->device ? " on " : "", listening->device);
    }
    return true;
}

void listeners_close(struct listeners *listeners)
{
    for (size_t i = 0; listeners && i < listeners->count; i++) {
        listener_close(listeners->items[i].listener);
        listeners->items[i].listener = NULL;
    }
}

static struct listening_socket *socket_for(struct listeners *listeners, const struct proxy_leg *leg)
{
    for (size_t i = 0; i < listeners->count; i++)
        if (endpoints_equal(&listeners->items[i].at, &leg->listen) &&
            strcmp(listeners->items[i].device, leg->device) == 0)
            return &listeners->items[i];
    listeners->items[listeners->count] = (struct listening_socket){
        .owner = listeners, .at = leg->listen, .device = leg->device, .max_hops = leg->max_hops};
    return &listeners->items[listeners->count++];
}

static void add_entrance(struct listeners *listeners, const struct proxy_neighbour *neighbour,
                         enum tagger_side side)
{
    const struct proxy_leg *leg = proxy_leg_of(neighbour, side);

    if (!endpoint_is_set(&leg->listen))
        return;

    struct listening_socket *listening = socket_for(listeners, leg);

    listening->transparent |= neighbour->link.transparent;
    listening->sends_255 |= leg->max_hops != 0;
    if (listening->max_hops && (leg->max_hops == 0 || leg->max_hops > listening->max_hops))
        listening->max_hops = leg->max_hops;
    listeners->entrances[listeners->entrance_count++] =
        (struct entrance){neighbour, side, leg, proxy_peers_of(neighbour, side), listening};
}

struct listeners *listeners_new(struct proxy_sessions *sessions,
                                const struct proxy_neighbour *neighbours, size_t count)
{
    struct listeners *listeners = calloc(1, sizeof(*listeners));

    if (!listeners)
        return NULL;
    listeners->sessions = sessions;
    listeners->neighbours = calloc(count, sizeof(*neighbours));
    listeners->entrances = calloc(2 * count, sizeof(*listeners->entrances));
    listeners->items = calloc(2 * count, sizeof(*listeners->items));
    if (!listeners->neighbours || !listeners->entrances || !listeners->items) {
        listeners_free(listeners);
        return NULL;
    }
    memcpy(listeners->neighbours, neighbours, count * sizeof(*neighbours));
    listeners->neighbour_count = count;
    for (size_t i = 0; i < count; i++)
        add_entrance(listeners, &listeners->neighbours[i], TAGGER_ROUTER);
    for (size_t i = 0; i < count; i++)
        add_entrance(listeners, &listeners->neighbours[i], TAGGER_NEIGHBOUR);
    return listeners;
}

void listeners_free(struct listeners *listeners)
{
    if (!listeners)
        return;
    listeners_close(listeners);
    if (listeners->neighbours)
        explicit_bzero(listeners->neighbours,
                       listeners->neighbour_count * sizeof(*listeners->neighbours));
    free(listeners->neighbours);
    free(listeners->entrances);
    free(listeners->items);
    free(listeners);
}

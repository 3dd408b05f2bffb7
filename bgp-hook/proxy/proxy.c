#include "bgp-hook/proxy/proxy.h"

#include "bgp-hook/proxy/listeners.h"
#include "bgp-hook/proxy/resume.h"
#include "bgp-hook/proxy/session_log.h"

#include <stdlib.h>

struct proxy {
    struct proxy_sessions sessions;
    struct listeners *listeners;
    struct proxy_inheritance inheritance;
};

const char *const proxy_refusal_names[] = {
    [PROXY_REFUSED_STRANGER] = "stranger",   [PROXY_REFUSED_TTL] = "ttl",
    [PROXY_REFUSED_LIMIT] = "limit",         [PROXY_REFUSED_UNREACHABLE] = "unreachable",
    [PROXY_REFUSED_RESOURCES] = "resources",
};

struct proxy *proxy_new(struct event_base *base, const struct proxy_hooks *hooks)
{
    struct proxy *proxy = calloc(1, sizeof(*proxy));

    if (proxy) {
        proxy->sessions.base = base;
        proxy->sessions.hooks = *hooks;
        TAILQ_INIT(&proxy->sessions.all);
    }
    return proxy;
}

void proxy_free(struct proxy *proxy)
{
    if (!proxy)
        return;
    listeners_free(proxy->listeners);
    while (!TAILQ_EMPTY(&proxy->sessions.all))
        proxy_session_close(TAILQ_FIRST(&proxy->sessions.all));
    flow_scratch_free(&proxy->sessions.scratch);
    buffer_free(&proxy->sessions.snapshot);
    free(proxy);
}

static void review_session(struct proxy_session *session, const struct listeners *listeners)
{
    struct prefix address = endpoint_address(&session->view.ends[TAGGER_NEIGHBOUR]);
    const struct proxy_neighbour *neighbour = listeners_find(listeners, &address, session->device);

    if (neighbour) {
        proxy_session_follow_neighbour(session, neighbour);
    } else {
        session_log(LOG_LEVEL_INFO, session, "closed, as it is no longer a neighbour");
        proxy_session_close(session);
    }
}

/*
 * Every socket is made anew. One that was kept could hold a connection from before its key was
 * added.
 */
static bool replace_listeners(struct proxy *proxy, struct listeners *fresh, struct error *error)
{
    struct error second;

    listeners_close(proxy->listeners);
    if (listeners_open(fresh, error)) {
        listeners_free(proxy->listeners);
        proxy->listeners = fresh;
        return true;
    }
    listeners_free(fresh);
    if (proxy->listeners && !listeners_open(proxy->listeners, &second))
        log_error("%s", second.text);
    return false;
}

bool proxy_configure(struct proxy *proxy, const struct proxy_neighbour *neighbours, size_t count,
                     struct proxy_limits limits, struct error *error)
{
    struct listeners *fresh = listeners_new(&proxy->sessions, neighbours, count);
    struct proxy_session *next;

    if (!fresh)
        return fail_memory(error);
    if (!replace_listeners(proxy, fresh, error))
        return false;
    proxy->sessions.limits = limits;
    for (struct proxy_session *session = TAILQ_FIRST(&proxy->sessions.all); session;
         session = next) {
        next = TAILQ_NEXT(session, entry);
        review_session(session, proxy->listeners);
    }
    return true;
}

void proxy_keep_sessions(struct proxy *proxy, struct kept_folder *folder,
                         const struct proxy_holder *holder)
{
    proxy->sessions.folder = folder;
    proxy->sessions.holder = *holder;
}

void proxy_resume(struct proxy *proxy, struct kept_folder *folder,
                  const struct proxy_holder *holder, const struct held_socket *sockets,
                  size_t count)
{
    proxy->inheritance =
        resume_sessions(&proxy->sessions, proxy->listeners, folder, holder, sockets, count);
}

void proxy_hold_again(struct proxy *proxy)
{
    struct proxy_session *session;

    TAILQ_FOREACH(session, &proxy->sessions.all, entry)
        if (session->view.kept)
            proxy_session_hold(session);
}

size_t proxy_leave_sessions(struct proxy *proxy)
{
    size_t before = proxy->sessions.count;
    struct proxy_session *next;

    for (struct proxy_session *session = TAILQ_FIRST(&proxy->sessions.all); session;
         session = next) {
        next = TAILQ_NEXT(session, entry);
        if (session->view.kept)
            proxy_session_leave(session);
    }
    return before - proxy->sessions.count;
}

struct proxy_inheritance proxy_inheritance(const struct proxy *proxy)
{
    return proxy->inheritance;
}

void proxy_set_table(struct proxy *proxy, const struct rov_table *table, bool expired)
{
    struct proxy_session *session;

    proxy->sessions.table = table;
    proxy->sessions.table_expired = expired;
    TAILQ_FOREACH(session, &proxy->sessions.all, entry)
        proxy_session_follow_table(session);
}

size_t proxy_session_count(const struct proxy *proxy)
{
    return proxy->sessions.count;
}

void proxy_visit_sessions(const struct proxy *proxy, proxy_session_visitor *visit, void *context)
{
    const struct proxy_session *session;

    TAILQ_FOREACH(session, &proxy->sessions.all, entry)
        visit(context, &session->view);
}

uint64_t proxy_refusals(const struct proxy *proxy, enum proxy_refusal reason)
{
    return proxy->sessions.refusals[reason].count;
}

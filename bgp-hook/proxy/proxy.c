#include "bgp-hook/proxy/proxy.h"

#include "bgp-hook/proxy/listener.h"
#include "common/log.h"

#include <stdlib.h>

struct proxy {
    struct sessions sessions;
    struct listeners *listeners;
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
    free(proxy);
}

static bool policies_equal(const struct tagger_policy *a, const struct tagger_policy *b)
{
    return a->mode == b->mode && a->invalid == b->invalid && a->aspa == b->aspa &&
           a->role == b->role && a->expired == b->expired && a->local_as == b->local_as &&
           a->max_routes == b->max_routes && a->export_tags == b->export_tags &&
           !memcmp(a->origin_communities, b->origin_communities, sizeof(a->origin_communities)) &&
           !memcmp(a->path_communities, b->path_communities, sizeof(a->path_communities));
}

static void review_session(struct session *session, const struct listeners *listeners)
{
    struct prefix address = endpoint_address(&session->view.ends[TAGGER_NEIGHBOUR]);
    const struct proxy_neighbour *neighbour = listeners_find(listeners, &address);

    if (!neighbour) {
        session_log(LOG_LEVEL_INFO, session, "closed, as it is no longer a neighbour");
        proxy_session_close(session);
        return;
    }
    memcpy(session->view.name, neighbour->name, sizeof(session->view.name));
    if (!policies_equal(&session->policy, &neighbour->policy))
        session_log(LOG_LEVEL_WARNING, session, "its new policy applies from its next session");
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
    struct session *next;

    if (!fresh)
        return fail_memory(error);
    if (!replace_listeners(proxy, fresh, error))
        return false;
    proxy->sessions.limits = limits;
    for (struct session *session = TAILQ_FIRST(&proxy->sessions.all); session; session = next) {
        next = TAILQ_NEXT(session, entry);
        review_session(session, proxy->listeners);
    }
    return true;
}

void proxy_set_table(struct proxy *proxy, const struct rov_table *table, bool expired)
{
    struct session *session;

    proxy->sessions.table = table;
    proxy->sessions.table_expired = expired;
    TAILQ_FOREACH(session, &proxy->sessions.all, entry)
        session_follow_table(session);
}

size_t proxy_session_count(const struct proxy *proxy)
{
    return proxy->sessions.count;
}

void proxy_visit_sessions(const struct proxy *proxy, proxy_session_visitor *visit, void *context)
{
    const struct session *session;

    TAILQ_FOREACH(session, &proxy->sessions.all, entry)
        visit(context, &session->view);
}

uint64_t proxy_refusals(const struct proxy *proxy, enum proxy_refusal reason)
{
    return proxy->sessions.refusals[reason].count;
}

#include "bgp-hook/proxy/session_log.h"

#include "common/array.h"
#include "common/text.h"

#include <inttypes.h>

enum {
    LOGGED_BYTES_A_LINE = 1024
};

void session_log_changes(struct proxy_session *session, const struct proxy_flow *flow)
{
    const struct tagger_status *status = session->view.status;
    const struct tagger_policy *policy = &session->neighbour->policy;

    if (status->established && !session->logged.up) {
        bool holds_routes = status->waiting_for_table && !tagger_observes(policy);

        session->logged.up = true;
        session_log(LOG_LEVEL_INFO, session, "session up between AS%u and the router's AS%u%s",
                    status->neighbour_as, status->router_as,
                    holds_routes ? "; its routes wait for a table" : "");
        if (policy->aspa != TAGGER_ASPA_OFF && !status->verifies_paths &&
            status->neighbour_as != status->router_as)
            session_log(LOG_LEVEL_WARNING, session, "paths are not verified: set its role");
    }
    if (status->dropped[TAGGER_DROP_ROUTE_LIMIT] && !session->logged.route_limit) {
        session->logged.route_limit = true;
        session_log(LOG_LEVEL_WARNING, session,
                    "routes beyond --max-routes %u are withdrawn; raise it, then reset the session",
                    tagger_max_routes(policy));
    }
    if (flow->source_ended && !session->logged.down) {
        session->logged.down = true;
        session_log(session->logged.up ? LOG_LEVEL_INFO : LOG_LEVEL_DEBUG, session,
                    "the %s's connection ended%s%s", proxy_side_name(flow->from),
                    flow->failure ? ": " : "", flow->failure ? strerror(flow->failure) : "");
    }
}

static bool wants_invalid_routes(void *context, size_t count)
{
    const struct proxy_hooks *hooks = &((struct proxy_session *)context)->owner->hooks;

    return hooks->wants_invalid_routes(hooks->context, count);
}

static void on_invalid_route(void *context, const struct tagger_route *route)
{
    const struct proxy_session *session = context;
    const struct proxy_hooks *hooks = &session->owner->hooks;

    hooks->invalid_route(hooks->context, &session->view, route);
}

/* RFC 7606 6. The router cannot log an UPDATE that reached it as withdrawals. */
static void log_bytes(const struct proxy_session *session, struct bytes message)
{
    char hex[2 * LOGGED_BYTES_A_LINE + 1];

    for (struct cursor rest = cursor_over(message); rest.left;) {
        hex_encode(hex, cursor_take(&rest, min_size(rest.left, LOGGED_BYTES_A_LINE)));
        session_log(LOG_LEVEL_DEBUG, session, "%s", hex);
    }
}

/* Warns of the first, second, fourth, eighth and so on. */
static void on_malformed(void *context, const char *fault, struct bytes message)
{
    struct proxy_session *session = context;
    uint64_t count = ++session->logged.malformed;

    session_log(count & (count - 1) ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING, session,
                "malformed message %" PRIu64 ", of %zu bytes: %s", count, message.size, fault);
    if (log_enabled(LOG_LEVEL_DEBUG))
        log_bytes(session, message);
}

static void on_ended(void *context, enum tagger_end end, const char *text)
{
    (void)end;
    session_log(LOG_LEVEL_WARNING, (struct proxy_session *)context, "ending the session: %s", text);
}

struct tagger_hooks session_tagger_hooks(struct proxy_session *session)
{
    return (struct tagger_hooks){
        .context = session,
        .wants_invalid_routes = wants_invalid_routes,
        .invalid_route = on_invalid_route,
        .malformed = on_malformed,
        .ended = on_ended,
    };
}

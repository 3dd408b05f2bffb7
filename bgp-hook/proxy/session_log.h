/* What a session says in the log, and what it passes on from its tagger. */
#pragma once

#include "bgp-hook/proxy/session.h"
#include "common/log.h"

#define session_log(level, session, format, ...) \
    log_message(level, "%s%s%s: " format, (session)->view.name, \
                (session)->view.name[0] ? " " : "", \
                endpoint_format(&(session)->view.ends[TAGGER_NEIGHBOUR]).text, ##__VA_ARGS__)

static inline const char *proxy_side_name(enum tagger_side side)
{
    return side == TAGGER_NEIGHBOUR ? "neighbour" : "router";
}

/* Logs, once each, what has happened to the session after a step of this flow. */
void session_log_changes(struct proxy_session *session, const struct proxy_flow *flow);

struct tagger_hooks session_tagger_hooks(struct proxy_session *session);

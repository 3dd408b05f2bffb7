/* Describes a route, with the reasons for its validity, to the log or to a listing. */
#pragma once

#include "bgp-hook/tagger/session.h"

/* For a route that is or will be stored as `entry`. Its path lasts until the next call. */
struct tagger_route describe_route(struct stream *stream, const struct rov_route *route,
                                   const struct rib_entry *entry);

static inline bool reports_invalid(const struct stream *stream)
{
    return stream->tagger->hooks.invalid_route && stream->tags.settings.report_invalid;
}

/* If not, the owner has counted that many routes as unreported. */
static inline bool owner_wants_invalid(const struct stream *stream, size_t count)
{
    const struct tagger_hooks *hooks = &stream->tagger->hooks;

    return !hooks->wants_invalid_routes || hooks->wants_invalid_routes(hooks->context, count);
}

void report_invalid(struct stream *stream, const struct rov_route *route,
                    const struct rib_entry *entry, bool retagged);

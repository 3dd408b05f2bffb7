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

void report_invalid(struct stream *stream, const struct rov_route *route,
                    const struct rib_entry *entry, bool retagged);

/* Takes in the routes of each UPDATE, and sends them on. */
#pragma once

#include "bgp-hook/tagger/session.h"

/* Takes at least one of the whole UPDATEs that `input` starts with. */
void tag_updates(struct stream *stream, struct cursor *input, struct buffer *out, size_t out_limit);

/* For a recording: whether the policy withdraws no route, and could find no tag in these bytes. */
bool may_pass_unread(const struct stream *stream, struct bytes bytes);

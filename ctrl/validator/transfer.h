/*
 * Carries results from a validating process to its parent, over a blocking pipe or socket. The
 * sender has read hostile bytes, so the receiver checks all that comes.
 */
#pragma once

#include "common/buffer.h"
#include "common/cursor.h"
#include "common/payload.h"

enum {
    FRAME_SIZE_MAX = 256 << 20
};

/* A frame is a run of bytes with its length. Sending fails if the buffer has, and empties it. */
bool frame_send(int fd, struct buffer *frame, struct error *error);

/* Replaces the buffer's content. */
bool frame_receive(int fd, struct buffer *frame, struct error *error);

void frame_put_text(struct buffer *frame, const char *text);

/* Points into the frame. Text that is malformed gives "", and overruns the cursor. */
const char *frame_take_text(struct cursor *cursor);

bool payloads_send(int fd, const struct payloads *set, struct error *error);

/* Fills an empty set in the sender's order. After a failure it is only good for freeing. */
bool payloads_receive(int fd, struct payloads *set, struct error *error);

/* The log lines for the sessions that the socket hook leaves untagged, or ends. */
#pragma once

#include <stddef.h>

/* A hook_event_handler for a `struct session_event`. It needs no context. */
void session_log_event(void *context, const void *data, size_t size);

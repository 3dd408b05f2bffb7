/* What the workers' notes become: log lines, `rovplane status`, metrics and telemetry. */
#pragma once

#include "ctrl/cmd/dpdk/control.h"

/* Visits the lanes, and logs their events. */
void report_collect(struct control *control, bool with_sessions);

/* The context is a `struct control`. */
void report_write_status(void *context, struct json *json);
void report_write_metrics(void *context, struct metrics *metrics);

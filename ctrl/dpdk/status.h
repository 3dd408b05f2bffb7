/* What the queues report becomes log lines, `rovplane status`, metrics and telemetry. */
#pragma once

#include "common/log.h"
#include "ctrl/dpdk/control.h"

/* Visits the queues, and logs their events. */
void report_collect(struct dpdk_control *control, bool with_sessions);

/* Logs a line that names a session, followed by the two texts. */
void report_log(const struct dpdk_control *control, enum log_level level, const struct flow *flow,
                const char *text, const char *detail);

/* The service's hooks, for a `struct dpdk_control`. */
void report_write_status(void *context, struct json *json);
void report_write_metrics(void *context, struct metrics *metrics);

/* What the workers' notes become: log lines, `rovplane status`, metrics and telemetry. */
#pragma once

#include "ctrl/cmd/dpdk/control.h"

/* Visits the lanes, and logs their events. */
void report_collect(struct control *control, bool with_sessions);

struct status_source report_source(struct control *control);

/* The status and the metrics of the `struct loader` that `context` is. */
#pragma once

#include "ctrl/service/status_server.h"

void report_status(void *context, struct json *json);
void report_metrics(void *context, struct metrics *metrics);

/* The ports' links and counters, in `rovplane status` and as metrics. */
#pragma once

#include "common/json.h"
#include "ctrl/service/metrics.h"
#include "dataplane/dpdk/port.h"

/* Adds a "ports" member. */
void port_status_write_status(const struct ports *ports, struct json *json);
void port_status_write_metrics(const struct ports *ports, struct metrics *metrics);

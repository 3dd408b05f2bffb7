/* Answers /rovplane/frames, /drops, /sessions and /routes on DPDK's telemetry socket. */
#pragma once

#include "ctrl/dpdk/summary.h"

void telemetry_register(void);

/* Sets what the answers say from now on. */
void telemetry_publish(const struct queue_totals *summary);

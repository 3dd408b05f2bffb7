/* Answers /rovplane/frames, /drops, /sessions and /routes on DPDK's telemetry socket. */
#pragma once

#include "ctrl/cmd/dpdk/summary.h"

void telemetry_register(void);

/* Sets what the answers say from now on. */
void telemetry_publish(const struct summary *summary);

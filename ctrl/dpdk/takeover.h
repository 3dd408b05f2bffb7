/*
 * Takes over from the last process that used the same run folder. Each connection that it was
 * splicing is carried on if its kept state is good, and is reset otherwise.
 */
#pragma once

#include "ctrl/dpdk/control.h"

/* Opens the kept sessions and the list of connections, and sets them in `control->shared`. */
bool takeover_prepare(struct dpdk_control *control, struct error *error);

/* Call it once, while the queues are polled. They drop BGP segments until it returns. */
void takeover_run(struct dpdk_control *control);

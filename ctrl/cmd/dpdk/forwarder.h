/* The bump in the wire: it owns the ports and the poll loops, and hosts a hook on each queue. */
#pragma once

#include "ctrl/dpdk/control.h"

/*
 * On the main lcore: starts the ports, runs until a signal, and frees what it made. `control` has
 * its service and its settings. The control side gets a thread of its own, so one lcore is enough.
 */
bool forwarder_run(struct dpdk_control *control, struct error *error);

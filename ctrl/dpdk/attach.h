/*
 * The workers' service as a guest in another DPDK program: it tags on the ports that the config
 * file names, from a control thread of its own, and takes none of the host's signals. There is one
 * in a process, and it ends with the process. Any thread may call these.
 *
 * Each logs the reason for a failure, and returns 0 or -errno.
 */
#pragma once

#include <stdint.h>

struct rte_mempool;

/* Reads the config file. It needs no DPDK. Later calls must name the same file, and do nothing. */
int attach_load(const char *config_path);

/* After that and rte_eal_init(): starts the control thread, unless it is running. */
int attach_start(void);

/* Then, as rov_port_attach(). */
int attach_port(uint16_t port, struct rte_mempool *pool);

/* Ends the control thread. It also runs at exit. */
void attach_stop(void);

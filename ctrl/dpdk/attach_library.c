/* The part of librovplane-hook that needs the control side. */
#include "ctrl/dpdk/attach.h"

#include <errno.h>
#include <rovplane/hook.h>

int rov_port_attach(uint16_t port, struct rte_mempool *pool, const char *config_path)
{
    if (!config_path)
        return -EINVAL;
    return attach_load(config_path) ?: attach_start() ?: attach_port(port, pool);
}

/* The calls that differ between the releases of DPDK, from 22.11 to 25.11. */
#pragma once

#include <pthread.h>
#include <rte_lcore.h>
#include <rte_telemetry.h>
#include <rte_thread.h>
#include <rte_version.h>
#include <stdlib.h>

#if RTE_VERSION >= RTE_VERSION_NUM(23, 11, 0, 0)
typedef uint32_t control_thread_result;
#else
typedef void *control_thread_result;
#define rte_tel_data_add_dict_uint rte_tel_data_add_dict_u64
#endif

/* Starts a thread on the processors that are not lcores, if there are any. Returns 0 or -errno. */
static inline int control_thread_create(pthread_t *id, const char *name,
                                        control_thread_result (*run)(void *), void *argument)
{
#if RTE_VERSION >= RTE_VERSION_NUM(23, 11, 0, 0)
    rte_thread_t thread = {0};
    int result = rte_thread_create_control(&thread, name, run, argument);

    *id = (pthread_t)thread.opaque_id;
    return -abs(result);
#else
    return rte_ctrl_thread_create(id, name, NULL, run, argument);
#endif
}

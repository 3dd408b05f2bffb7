/*
 * Tells ThreadSanitizer of the order that DPDK's uninstrumented libraries guarantee, by standing in
 * front of a few of their calls. Suppressions would hide true races on the same memory as well.
 */
#include <dlfcn.h>
#include <rte_eal.h>
#include <rte_launch.h>
#include <rte_mbuf.h>
#include <sanitizer/tsan_interface.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

/* A launched function comes after its launch, and before the end of the wait for it. */
static lcore_function_t *launched;
static char finished;

static int run_launched(void *argument)
{
    __tsan_acquire(&launched);

    int result = launched(argument);

    __tsan_release(&finished);
    return result;
}

int rte_eal_mp_remote_launch(lcore_function_t *f, void *arg, enum rte_rmt_call_main_t call_main)
{
    launched = f;
    __tsan_release(&launched);
    return REAL(rte_eal_mp_remote_launch)(run_launched, arg, call_main);
}

/* The call above may come through here too. */
int rte_eal_remote_launch(lcore_function_t *f, void *arg, unsigned worker_id)
{
    if (f != run_launched) {
        launched = f;
        __tsan_release(&launched);
    }
    return REAL(rte_eal_remote_launch)(run_launched, arg, worker_id);
}

void rte_eal_mp_wait_lcore(void)
{
    REAL(rte_eal_mp_wait_lcore)();
    __tsan_acquire(&finished);
}

int rte_eal_wait_lcore(unsigned worker_id)
{
    int result = REAL(rte_eal_wait_lcore)(worker_id);

    __tsan_acquire(&finished);
    return result;
}

/* An mbuf goes back to its pool before another lcore gets it. */
static struct rte_mempool_ops pool_ops;

static int give_mbufs(struct rte_mempool *pool, void *const *mbufs, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        __tsan_release(mbufs[i]);
    return pool_ops.enqueue(pool, mbufs, count);
}

static int take_mbufs(struct rte_mempool *pool, void **mbufs, unsigned count)
{
    int result = pool_ops.dequeue(pool, mbufs, count);

    for (unsigned i = 0; result == 0 && i < count; i++)
        __tsan_acquire(mbufs[i]);
    return result;
}

struct rte_mempool *rte_pktmbuf_pool_create(const char *name, unsigned n, unsigned cache_size,
                                            uint16_t priv_size, uint16_t data_room_size,
                                            int socket_id)
{
    struct rte_mempool *pool =
        REAL(rte_pktmbuf_pool_create)(name, n, cache_size, priv_size, data_room_size, socket_id);
    struct rte_mempool_ops_table *table = dlsym(RTLD_DEFAULT, "rte_mempool_ops_table");

    if (pool && !pool_ops.enqueue) {
        pool_ops = table->ops[pool->ops_index];
        table->ops[pool->ops_index].enqueue = give_mbufs;
        table->ops[pool->ops_index].dequeue = take_mbufs;
    }
    return pool;
}

/*
 * It would cancel a thread of DPDK's within a suppressed call, which the sanitizer cannot bear. The
 * preload library has its own.
 */
__attribute__((weak)) int rte_eal_cleanup(void)
{
    return 0;
}

#include "common/log.h"
#include "dataplane/dpdk/worker.h"

#include <rte_malloc.h>
#include <rte_ring.h>
#include <unistd.h>

enum {
    INBOX_SIZE = 256,
    GRACE_POLL_US = 500,
};

struct workers {
    struct worker_commands commands;
    const struct ports *ports;
    uint32_t idle_sleep_us;
    struct queue_ops ops;
    unsigned queue_count;
    struct worker *by_lcore[RTE_MAX_LCORE]; /* NULL where it has no queue pair */
    struct rte_ring *inboxes[PAIRS_MAX][QUEUES_MAX][SIDES];
};

/* Lower is better: on the port's node, then with few queues, then not the main lcore. */
static unsigned lcore_cost(const struct workers *workers, unsigned lcore, int socket)
{
    const struct worker *worker = workers->by_lcore[lcore];
    bool is_remote = socket != SOCKET_ID_ANY && (int)rte_lcore_to_socket_id(lcore) != socket;
    unsigned load = (worker ? worker->queue_count : 0) + (is_remote ? PAIRS_MAX * QUEUES_MAX : 0);

    return 2 * load + (lcore == rte_get_main_lcore());
}

static unsigned choose_lcore(const struct workers *workers, int socket)
{
    unsigned best = rte_get_main_lcore(), lcore;

    RTE_LCORE_FOREACH(lcore)
        if (lcore_cost(workers, lcore, socket) < lcore_cost(workers, best, socket))
            best = lcore;
    return best;
}

static struct worker *worker_on(struct workers *workers, unsigned lcore)
{
    struct worker *worker = workers->by_lcore[lcore];
    size_t size = sizeof(*worker) + workers->queue_count * sizeof(struct queue_pair);

    if (worker)
        return worker;
    /* An lcore's node has no memory of DPDK's if no port is on it. */
    worker = rte_zmalloc_socket(NULL, size, 0, (int)rte_lcore_to_socket_id(lcore))
                 ?: rte_zmalloc(NULL, size, 0);
    if (!worker)
        return NULL;
    *worker = (struct worker){
        .queues = (struct queue_pair *)(worker + 1),
        .lcore = lcore,
        .idle_sleep_us = workers->idle_sleep_us,
        .tick = workers->ops.tick,
        .commands = &workers->commands,
    };
    rte_rcu_qsbr_thread_register(workers->commands.qsbr, lcore);
    rte_rcu_qsbr_thread_online(workers->commands.qsbr, lcore);
    return workers->by_lcore[lcore] = worker;
}

static bool create_inboxes(struct workers *workers, unsigned pair, uint16_t queue, int socket)
{
    for (int side = 0; side < SIDES; side++) {
        char name[RTE_RING_NAMESIZE];

        snprintf(name, sizeof(name), "rovplane_%u_%u_%u", (uint8_t)pair, (uint8_t)queue,
                 (uint8_t)side);
        workers->inboxes[pair][queue][side] =
            rte_ring_create(name, INBOX_SIZE, socket, RING_F_SC_DEQ);
        if (!workers->inboxes[pair][queue][side])
            return false;
    }
    return true;
}

static bool add_queue(struct workers *workers, unsigned pair_index, uint16_t queue, unsigned index)
{
    const struct port_pair *pair = &workers->ports->pairs[pair_index];
    const struct port *neighbours = &pair->ports[SIDE_NEIGHBOUR];
    const struct port *router = &pair->ports[SIDE_ROUTER];
    struct worker *worker = worker_on(workers, choose_lcore(workers, pair->socket));

    if (!worker)
        return false;
    worker->queues[worker->queue_count++] = (struct queue_pair){
        .ports = {neighbours->id, router->id},
        .pair = (uint16_t)pair_index,
        .number = queue,
        .index = index,
        .lcore = worker->lcore,
    };
    log_info("lcore %u serves queue %u between neighbours on %s and the router on %s",
             worker->lcore, queue, neighbours->name, router->name);
    return pair->queues == 1 || create_inboxes(workers, pair_index, queue, pair->socket);
}

static bool add_queues(struct workers *workers)
{
    const struct ports *ports = workers->ports;
    unsigned index = 0;

    for (unsigned pair = 0; pair < ports->pair_count; pair++)
        workers->queue_count += ports->pairs[pair].queues;
    for (unsigned pair = 0; pair < ports->pair_count; pair++)
        for (uint16_t queue = 0; queue < ports->pairs[pair].queues; queue++)
            if (!add_queue(workers, pair, queue, index++))
                return false;
    return true;
}

static bool open_queue(struct workers *workers, struct worker *worker, struct queue_pair *queue)
{
    const struct port_pair *pair = &workers->ports->pairs[queue->pair];
    struct wire_settings settings = {
        .siblings = {pair->queues, queue->number, workers->inboxes[queue->pair]},
        .pool = pair->pool,
        .offload_checksum = {pair->ports[0].offloads_checksum, pair->ports[1].offloads_checksum},
        .clock = &worker->clock,
    };

    return workers->ops.open(workers->ops.context, queue, &settings);
}

static int open_queues(void *argument)
{
    struct workers *workers = argument;
    struct worker *worker = workers->by_lcore[rte_lcore_id()];

    for (unsigned i = 0; worker && i < worker->queue_count; i++)
        if (!open_queue(workers, worker, &worker->queues[i]))
            return -1;
    return 0;
}

static int close_queues(void *argument)
{
    struct workers *workers = argument;
    struct worker *worker = workers->by_lcore[rte_lcore_id()];

    for (unsigned i = 0; worker && i < worker->queue_count; i++)
        if (worker->queues[i].context)
            workers->ops.close(&worker->queues[i]);
    return 0;
}

static int run_queues(void *argument)
{
    struct workers *workers = argument;
    struct worker *worker = workers->by_lcore[rte_lcore_id()];

    if (worker)
        worker_run(worker);
    return 0;
}

/* Waits for all of them. True if each returned 0. */
static bool run_on_all_lcores(lcore_function_t *function, struct workers *workers)
{
    bool ok = rte_eal_mp_remote_launch(function, workers, SKIP_MAIN) == 0 && function(workers) == 0;
    unsigned lcore;

    RTE_LCORE_FOREACH_WORKER(lcore)
        ok &= rte_eal_wait_lcore(lcore) == 0;
    return ok;
}

static struct rte_rcu_qsbr *create_qsbr(void)
{
    struct rte_rcu_qsbr *qsbr =
        rte_zmalloc(NULL, rte_rcu_qsbr_get_memsize(RTE_MAX_LCORE), RTE_CACHE_LINE_SIZE);

    if (qsbr)
        rte_rcu_qsbr_init(qsbr, RTE_MAX_LCORE);
    return qsbr;
}

struct workers *workers_create(const struct ports *ports, uint32_t idle_sleep_us,
                               const struct queue_ops *ops, struct error *error)
{
    struct workers *workers = calloc(1, sizeof(*workers));

    if (workers) {
        workers->ports = ports;
        workers->idle_sleep_us = idle_sleep_us;
        workers->ops = *ops;
        workers->commands.qsbr = create_qsbr();
        if (workers->commands.qsbr && add_queues(workers) &&
            run_on_all_lcores(open_queues, workers))
            return workers;
    }
    workers_free(workers);
    error_set(error, "out of memory for the workers");
    return NULL;
}

void workers_free(struct workers *workers)
{
    if (!workers)
        return;
    run_on_all_lcores(close_queues, workers);
    for (unsigned lcore = 0; lcore < RTE_MAX_LCORE; lcore++)
        rte_free(workers->by_lcore[lcore]);
    for (unsigned pair = 0; pair < PAIRS_MAX; pair++) {
        for (unsigned queue = 0; queue < QUEUES_MAX; queue++) {
            rte_ring_free(workers->inboxes[pair][queue][SIDE_NEIGHBOUR]);
            rte_ring_free(workers->inboxes[pair][queue][SIDE_ROUTER]);
        }
    }
    rte_free(workers->commands.qsbr);
    free(workers);
}

unsigned workers_queue_count(const struct workers *workers)
{
    return workers->queue_count;
}

void workers_run(struct workers *workers)
{
    run_on_all_lcores(run_queues, workers);
}

void workers_stop(struct workers *workers, bool drain)
{
    workers->commands.drain = drain;
    atomic_store(&workers->commands.stop, true);
}

/* Sleeps, since rte_rcu_qsbr_synchronize() would spin on a core that a worker may need. */
static void wait_for_grace_period(struct rte_rcu_qsbr *qsbr)
{
    uint64_t token = rte_rcu_qsbr_start(qsbr);

    while (!rte_rcu_qsbr_check(qsbr, token, false))
        usleep(GRACE_POLL_US);
}

void workers_visit(struct workers *workers, queue_visitor *visitor, void *context)
{
    struct worker_commands *commands = &workers->commands;

    commands->visitor = visitor;
    commands->context = context;
    atomic_fetch_add(&commands->visit, 1);
    /* The first may end with a tick that began before the command. The next tick has seen it. */
    wait_for_grace_period(commands->qsbr);
    wait_for_grace_period(commands->qsbr);
}

/*
 * Sends a stream of UPDATEs through the burst function on ring ports, and times the worker's part:
 * receiving, checksums, the splice, tagging with the route store, and sending. The two TCP ends run
 * between its rounds, off the clock. Then it switches tables, and times the longest round.
 *
 *     bench-worker EAL-ARGS -- TABLE OTHER-TABLE GREETING UPDATES
 */
#include "common/array.h"
#include "common/file.h"
#include "common/prefix.h"
#include "tests/bench/stopwatch.h"
#include "tests/unit/splice/craft.h"

#include <rovplane/hook.h>

#include <float.h>
#include <rte_eal.h>
#include <rte_eth_ring.h>
#include <rte_ethdev.h>

enum {
    BURST = 32,
    RING_SIZE = 1024,
    MSS = 1460,
    PAYLOAD = MSS - 12, /* beside timestamps */
    WINDOW_SHIFT = 7,
    RUNS = 7,
    /* More than a re-tagging can take without sending anything. */
    QUIET_ROUNDS = 20000,
};

struct end {
    struct rte_ring *to_worker, *from_worker;
    uint16_t port;
    struct tcp_segment next; /* what it would send now */
    struct bytes unsent;
    uint32_t acknowledged, window_end;
    bool owes;
};

struct bench {
    struct rte_mempool *pool;
    struct rov_hook *hook;
    struct end ends[SIDES];
    struct buffer scratch;
    double seconds, longest_round;
};

static void require(bool condition, const char *what)
{
    if (!condition)
        rte_exit(EXIT_FAILURE, "cannot %s\n", what);
}

static void create_port(struct bench *bench, struct end *end, const char *in, const char *out)
{
    end->to_worker = rte_ring_create(in, RING_SIZE, 0, RING_F_SP_ENQ | RING_F_SC_DEQ);
    end->from_worker = rte_ring_create(out, RING_SIZE, 0, RING_F_SP_ENQ | RING_F_SC_DEQ);
    end->port = (uint16_t)rte_eth_from_rings(in, &end->to_worker, 1, &end->from_worker, 1, 0);
    require(rte_eth_dev_configure(end->port, 1, 1, &(struct rte_eth_conf){0}) == 0 &&
                rte_eth_rx_queue_setup(end->port, 0, RING_SIZE, 0, NULL, bench->pool) == 0 &&
                rte_eth_tx_queue_setup(end->port, 0, RING_SIZE, 0, NULL) == 0 &&
                rte_eth_dev_start(end->port) == 0,
            "start a ring port");
}

static void send_segment(struct bench *bench, struct end *end, const struct tcp_segment *segment)
{
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(bench->pool);

    require(mbuf, "get an mbuf");
    craft_frame(segment, NULL, NULL, &bench->scratch);
    memcpy(rte_pktmbuf_append(mbuf, (uint16_t)bench->scratch.size), bench->scratch.data,
           bench->scratch.size);
    require(rte_ring_enqueue(end->to_worker, mbuf) == 0, "send");
    end->owes = false;
}

static void read_frames(struct end *end)
{
    struct tcp_segment segment;

    for (struct rte_mbuf *mbuf; rte_ring_dequeue(end->from_worker, (void **)&mbuf) == 0;) {
        require(segment_parse(bytes_of(rte_pktmbuf_mtod(mbuf, void *), mbuf->data_len),
                              other_side(end->next.from), 179, &segment),
                "parse the worker's frame");
        if (segment.sequence == end->next.acknowledgement && segment.payload.size) {
            end->next.acknowledgement += (uint32_t)segment.payload.size;
            end->owes = true;
        }
        if (!(segment.flags & FLAG_SYN)) {
            end->acknowledged = segment.acknowledgement;
            end->window_end = segment.acknowledgement + ((uint32_t)segment.window << WINDOW_SHIFT);
        }
        rte_pktmbuf_free(mbuf);
    }
}

static void write_frames(struct bench *bench, struct end *end)
{
    struct tcp_segment segment = end->next;

    for (int i = 0; i < BURST && end->unsent.size && end->window_end - segment.sequence >= PAYLOAD;
         i++) {
        segment.payload = bytes_of(end->unsent.data, min_size(end->unsent.size, PAYLOAD));
        send_segment(bench, end, &segment);
        end->unsent = bytes_of(end->unsent.data + segment.payload.size,
                               end->unsent.size - segment.payload.size);
        segment.sequence = end->next.sequence += (uint32_t)segment.payload.size;
    }
    if (end->owes)
        send_segment(bench, end, &end->next);
}

/* One round of a worker's loop. True if a frame moved. */
static bool work(struct bench *bench)
{
    struct rte_mbuf *frames[2 * BURST];
    double start = cpu_seconds();
    bool moved = false;

    for (enum side from = 0; from <= SIDE_ROUTER; from++) {
        uint16_t received = rte_eth_rx_burst(bench->ends[from].port, 0, frames, BURST);
        uint16_t count =
            rov_hook_burst(bench->hook, (enum rov_side)from, frames, received, 2 * BURST);

        require(rte_eth_tx_burst(bench->ends[!from].port, 0, frames, count) == count, "transmit");
        moved |= received || count;
    }
    double spent = cpu_seconds() - start;

    bench->seconds += spent;
    bench->longest_round = RTE_MAX(bench->longest_round, spent);
    return moved;
}

static bool has_more(const struct end *end)
{
    return end->unsent.size || end->acknowledged != end->next.sequence;
}

static void converse(struct bench *bench)
{
    for (bool moved = true; moved || has_more(&bench->ends[0]) || has_more(&bench->ends[1]);) {
        write_frames(bench, &bench->ends[SIDE_NEIGHBOUR]);
        write_frames(bench, &bench->ends[SIDE_ROUTER]);
        moved = work(bench);
        read_frames(&bench->ends[SIDE_NEIGHBOUR]);
        read_frames(&bench->ends[SIDE_ROUTER]);
    }
}

static void open_session(struct bench *bench, struct bytes greeting)
{
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        struct end *end = &bench->ends[side];
        struct tcp_segment syn = {
            .flow = craft_flow(FAMILY_IPV4, 0, 40000),
            .from = side,
            .acknowledgement = 1,
            .flags = side == SIDE_ROUTER ? FLAG_SYN | FLAG_ACK : FLAG_SYN,
            .window = UINT16_MAX,
            .options = {MSS, true, WINDOW_SHIFT, .sack_permitted = true, .has_timestamps = true},
        };

        send_segment(bench, end, &syn);
        end->next = syn;
        end->next.sequence = end->acknowledged = 1;
        end->next.flags = FLAG_ACK;
        end->next.options = (struct tcp_options){.has_timestamps = true};
        end->window_end = UINT16_MAX;
        end->unsent = greeting;
    }
    work(bench);
    converse(bench);
}

static struct buffer read_input(const char *path)
{
    struct buffer content = {0};
    struct error error;

    require(file_read(path, UINT32_MAX / 2, &content, &error), "read an input");
    return content;
}

struct inputs {
    struct rov_table *table, *other_table;
    struct buffer greeting, updates;
};

/* The best of all runs, and what each gave. */
struct results {
    double seconds, longest_retag_round;
    uint32_t delivered, retagged;
    uint64_t routes;
};

static void run_once(struct bench *bench, const struct inputs *inputs, struct results *results)
{
    const uint32_t *received = &bench->ends[SIDE_ROUTER].next.acknowledgement;
    struct rov_hook_stats stats;

    require(rov_hook_create(&(struct rov_hook_config){.pool = bench->pool}, &bench->hook) == 0,
            "make the hook");
    rov_hook_set_table(bench->hook, inputs->table);
    open_session(bench, buffer_bytes(&inputs->greeting));
    bench->seconds = 0;
    bench->ends[SIDE_NEIGHBOUR].unsent = buffer_bytes(&inputs->updates);
    converse(bench);
    rov_hook_stats(bench->hook, &stats);
    results->seconds = RTE_MIN(results->seconds, bench->seconds);
    results->delivered = *received;
    results->routes = stats.routes[0] + stats.routes[1] + stats.routes[2];

    bench->longest_round = 0;
    rov_hook_set_table(bench->hook, inputs->other_table);
    for (int round = 0; round < QUIET_ROUNDS; round++)
        converse(bench);
    results->longest_retag_round = RTE_MIN(results->longest_retag_round, bench->longest_round);
    results->retagged = *received - results->delivered;
    rov_hook_free(bench->hook);
}

int main(int argc, char **argv)
{
    int used = rte_eal_init(argc, argv);
    struct bench bench = {0};
    struct inputs inputs;
    struct results results = {.seconds = DBL_MAX, .longest_retag_round = DBL_MAX};

    require(used >= 0 && argc - used == 5, "start without its four files");
    require(rov_table_open(argv[used + 1], &inputs.table) == 0 &&
                rov_table_open(argv[used + 2], &inputs.other_table) == 0,
            "open the tables");
    inputs.greeting = read_input(argv[used + 3]);
    inputs.updates = read_input(argv[used + 4]);
    bench.pool = rte_pktmbuf_pool_create("bench", 4095, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, 0);
    create_port(&bench, &bench.ends[SIDE_NEIGHBOUR], "from_neighbour", "to_neighbour");
    create_port(&bench, &bench.ends[SIDE_ROUTER], "from_router", "to_router");
    for (int run = 0; run < RUNS; run++)
        run_once(&bench, &inputs, &results);
    printf("seconds=%f\nlongest=%f\ndelivered=%u\nretagged=%u\nroutes=%" PRIu64 "\n",
           results.seconds, results.longest_retag_round, results.delivered, results.retagged,
           results.routes);
    buffer_free(&inputs.greeting);
    buffer_free(&inputs.updates);
    buffer_free(&bench.scratch);
    rov_table_close(inputs.table);
    rov_table_close(inputs.other_table);
    return rte_eal_cleanup();
}

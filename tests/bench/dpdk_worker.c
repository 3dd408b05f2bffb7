/*
 * Sends a stream of UPDATEs through rovplane-dpdk's hook on ring ports, as the first session of a
 * process with keep-sessions. It times the worker's part: receiving, checksums, the splice,
 * tagging, the route store, commits and sending. The two TCP ends run between its rounds, off the
 * clock. It also times the tagger alone, and the longest round after a switch of tables.
 *
 *     bench-worker EAL-ARGS -- TABLE OTHER-TABLE GREETING UPDATES RUN-DIR
 */
#include "bgp-hook/worker/hook.h"
#include "common/array.h"
#include "common/cursor.h"
#include "common/file.h"
#include "dataplane/dpdk/ticker.h"
#include "dataplane/kept/folder.h"
#include "tests/bench/stopwatch.h"
#include "tests/unit/splice/craft.h"

#include <rte_eal.h>
#include <rte_eth_ring.h>
#include <rte_ethdev.h>

enum {
    BURST = 32,
    RING_SIZE = 1024,
    MSS = 1460,
    PAYLOAD = MSS - 12, /* beside timestamps */
    WINDOW_SHIFT = 7,
    READ_SIZE = 64 << 10,
    /* More than a re-tagging can take without sending anything. */
    QUIET_ROUNDS = 20000,
};

struct bench_end {
    struct rte_ring *to_worker, *from_worker;
    uint16_t port;
    struct tcp_segment next; /* what it would send now */
    struct bytes unsent;
    uint32_t acknowledged, window_end;
    bool owes;
};

struct worker_bench {
    struct rte_mempool *pool;
    struct hook *hook;
    struct ticker ticker;
    struct wire_clock clock;
    struct bench_end ends[SIDES];
    struct buffer scratch;
    double seconds, longest_round;
};

static void require(bool condition, const char *what)
{
    if (!condition)
        rte_exit(EXIT_FAILURE, "cannot %s\n", what);
}

static void create_port(struct worker_bench *bench, struct bench_end *end, const char *in,
                        const char *out)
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

static void send_segment(struct worker_bench *bench, struct bench_end *end,
                         const struct tcp_segment *segment)
{
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(bench->pool);

    require(mbuf, "get an mbuf");
    craft_frame(segment, NULL, NULL, &bench->scratch);
    memcpy(rte_pktmbuf_append(mbuf, (uint16_t)bench->scratch.size), bench->scratch.data,
           bench->scratch.size);
    require(rte_ring_enqueue(end->to_worker, mbuf) == 0, "send");
    end->owes = false;
}

static void read_frames(struct bench_end *end)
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

static void write_frames(struct worker_bench *bench, struct bench_end *end)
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
static bool work(struct worker_bench *bench)
{
    struct rte_mbuf *frames[2 * BURST];
    double start = cpu_seconds();
    bool moved = false;

    if (ticker_advance(&bench->ticker, &bench->clock.now))
        hook_tick(bench->hook);
    for (enum side from = 0; from <= SIDE_ROUTER; from++) {
        uint16_t received = rte_eth_rx_burst(bench->ends[from].port, 0, frames, BURST);
        uint16_t count = wire_burst(hook_wire(bench->hook), from, frames, received, 2 * BURST);

        require(rte_eth_tx_burst(bench->ends[!from].port, 0, frames, count) == count, "transmit");
        moved |= received || count;
    }
    double spent = cpu_seconds() - start;

    bench->seconds += spent;
    bench->longest_round = RTE_MAX(bench->longest_round, spent);
    return moved;
}

static bool has_more(const struct bench_end *end)
{
    return end->unsent.size || end->acknowledged != end->next.sequence;
}

static void converse(struct worker_bench *bench)
{
    for (bool moved = true; moved || has_more(&bench->ends[0]) || has_more(&bench->ends[1]);) {
        write_frames(bench, &bench->ends[SIDE_NEIGHBOUR]);
        write_frames(bench, &bench->ends[SIDE_ROUTER]);
        moved = work(bench);
        read_frames(&bench->ends[SIDE_NEIGHBOUR]);
        read_frames(&bench->ends[SIDE_ROUTER]);
    }
}

static void open_session(struct worker_bench *bench, struct bytes greeting)
{
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        struct bench_end *end = &bench->ends[side];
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

static double time_tagger_alone(const struct rov_table *table, struct bytes greeting,
                                struct bytes updates)
{
    struct tagger *tagger = tagger_new(&(struct tagger_policy){.stateless = true}, NULL);
    struct buffer out = {0};

    require(tagger, "make a tagger");
    tagger_set_table(tagger, table, false);
    tagger_feed(tagger, TAGGER_ROUTER, greeting, &out, SIZE_MAX);
    tagger_feed(tagger, TAGGER_NEIGHBOUR, greeting, &out, SIZE_MAX);
    double start = cpu_seconds();

    for (struct cursor rest = cursor_over(updates); rest.left; out.size = 0) {
        struct bytes piece = cursor_take(&rest, min_size(READ_SIZE, rest.left));

        require(tagger_feed(tagger, TAGGER_NEIGHBOUR, piece, &out, SIZE_MAX) == piece.size, "tag");
    }
    double seconds = cpu_seconds() - start;

    tagger_free(tagger);
    buffer_free(&out);
    return seconds;
}

static struct hook_neighbour default_neighbour(void *context, const struct flow *flow)
{
    static const struct tagger_policy policy;

    (void)context, (void)flow;
    return (struct hook_neighbour){.policy = &policy};
}

static void measure_worker(struct worker_bench *bench, struct rov_table *tables[2],
                           struct bytes greeting, struct bytes updates)
{
    const uint32_t *received = &bench->ends[SIDE_ROUTER].next.acknowledgement;

    hook_set_table(bench->hook, tables[0], false);
    open_session(bench, greeting);
    bench->ends[SIDE_NEIGHBOUR].unsent = updates;
    converse(bench);

    struct hook_totals totals = hook_totals(bench->hook);
    uint32_t delivered = *received;

    printf("seconds=%f\ndelivered=%u\nroutes=%" PRIu64 "\n", bench->seconds, delivered,
           totals.routes[0] + totals.routes[1] + totals.routes[2]);
    bench->longest_round = 0;
    hook_set_table(bench->hook, tables[1], false);
    for (int round = 0; round < QUIET_ROUNDS; round++)
        converse(bench);
    printf("longest=%f\nretagged=%u\n", bench->longest_round, *received - delivered);
}

int main(int argc, char **argv)
{
    int used = rte_eal_init(argc, argv);
    struct worker_bench bench = {0};
    struct rov_table *tables[2];
    struct error error;

    require(used >= 0 && argc - used == 6, "start without its five paths");
    require(rov_table_open_copy(argv[used + 1], &tables[0]) == 0 &&
                rov_table_open_copy(argv[used + 2], &tables[1]) == 0,
            "open the tables");
    struct buffer greeting = read_input(argv[used + 3]), updates = read_input(argv[used + 4]);
    struct hook_owner owner = {
        .neighbour = default_neighbour,
        .kept_folder = kept_folder_open(argv[used + 5], 1, 0, &error),
    };
    struct wire_settings settings = {
        .splice.max_sessions = SPLICE_DEFAULT_SESSIONS,
        .splice.buffer_size = SPLICE_DEFAULT_BUFFER,
        .splice.list = connection_list_open(argv[used + 5], false, 0, &error),
        .tcp_port = BGP_PORT,
        .pool = rte_pktmbuf_pool_create("bench", 4095, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, 0),
        .clock = &bench.clock,
    };

    bench.pool = settings.pool;
    bench.hook = hook_create(&settings, &owner);
    require(owner.kept_folder && settings.splice.list && bench.hook, "make the hook");
    create_port(&bench, &bench.ends[SIDE_NEIGHBOUR], "from_neighbour", "to_neighbour");
    create_port(&bench, &bench.ends[SIDE_ROUTER], "from_router", "to_router");
    /* The first pass only brings the table into the caches, for both. */
    time_tagger_alone(tables[0], buffer_bytes(&greeting), buffer_bytes(&updates));
    printf("alone=%f\n",
           time_tagger_alone(tables[0], buffer_bytes(&greeting), buffer_bytes(&updates)));
    measure_worker(&bench, tables, buffer_bytes(&greeting), buffer_bytes(&updates));

    hook_free(bench.hook);
    connection_list_close(settings.splice.list, true);
    kept_folder_close(owner.kept_folder);
    buffer_free(&greeting);
    buffer_free(&updates);
    buffer_free(&bench.scratch);
    rov_table_close(tables[0]);
    rov_table_close(tables[1]);
    return rte_eal_cleanup();
}

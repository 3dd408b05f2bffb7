#include "ctrl/cmd/dpdk/forwarder.h"

#include "common/clock.h"
#include "ctrl/cmd/dpdk/port_status.h"
#include "dataplane/dpdk/compat.h"
#include "dataplane/dpdk/link.h"
#include "dataplane/dpdk/workers.h"

struct forwarder {
    struct dpdk_control *control;
    struct ports ports;
    struct workers *workers;
    struct link_watch links[PAIRS_MAX];
    unsigned link_count; /* 0 with --no-link-propagation */

    /* The control thread's result. */
    bool ok;
    struct error *error;
};

static bool open_queue(void *context, struct queue_pair *queue,
                       const struct wire_settings *settings)
{
    const struct forwarder *forwarder = context;
    struct queue_place place = {
        .index = queue->index,
        .lcore = queue->lcore,
        .pair = queue->pair,
        .queue = queue->number,
        .port_name = forwarder->ports.pairs[queue->pair].ports[SIDE_NEIGHBOUR].name,
    };

    queue->context = queue_state_create(&forwarder->control->shared, &place, settings);
    if (queue->context)
        queue->wire = hook_wire(queue_state_hook(queue->context));
    return queue->context != NULL;
}

static void tick_queue(struct queue_pair *queue)
{
    hook_tick(queue_state_hook(queue->context));
}

static void close_queue(struct queue_pair *queue)
{
    queue_state_free(queue->context);
}

struct state_visit {
    queue_state_visitor *visitor;
    void *argument;
};

static void visit_state(struct queue_pair *queue, void *context)
{
    const struct state_visit *visit = context;

    visit->visitor(queue->context, visit->argument);
}

static void visit_queues(void *context, queue_state_visitor *visitor, void *argument)
{
    const struct forwarder *forwarder = context;

    workers_visit(forwarder->workers, visit_state, &(struct state_visit){visitor, argument});
}

static void reset_pair(struct queue_pair *queue, void *pair)
{
    if (queue->pair == *(const unsigned *)pair)
        queue_state_reset(queue->context, END_LINK_DOWN);
}

static void watch_links(void *context)
{
    struct forwarder *forwarder = context;

    for (unsigned pair = 0; pair < forwarder->link_count; pair++)
        if (link_watch_poll(&forwarder->links[pair], (int64_t)clock_monotonic_ms()))
            workers_visit(forwarder->workers, reset_pair, &pair);
}

static void write_status(void *context, struct json *json)
{
    port_status_write_status(&((const struct forwarder *)context)->ports, json);
}

static void write_metrics(void *context, struct metrics *metrics)
{
    port_status_write_metrics(&((const struct forwarder *)context)->ports, metrics);
}

static control_thread_result run_control(void *argument)
{
    struct forwarder *forwarder = argument;

    forwarder->ok =
        control_run(forwarder->control, workers_queue_count(forwarder->workers), forwarder->error);
    workers_stop(forwarder->workers, forwarder->control->has_reset_sessions);
    return 0;
}

static bool start_and_run(struct forwarder *forwarder, struct error *error)
{
    const struct dpdk_settings *settings = forwarder->control->settings;
    struct queue_ops ops = {forwarder, open_queue, tick_queue, close_queue};
    pthread_t thread;

    if (!control_start(forwarder->control, error) ||
        !ports_start(&forwarder->ports, &settings->ports, error))
        return false;
    forwarder->link_count = settings->no_link_propagation ? 0 : forwarder->ports.pair_count;
    for (unsigned pair = 0; pair < forwarder->link_count; pair++)
        link_watch_start(&forwarder->links[pair], &forwarder->ports.pairs[pair],
                         (int64_t)clock_monotonic_ms());
    forwarder->workers = workers_create(&forwarder->ports, settings->idle_sleep_us, &ops, error);
    if (!forwarder->workers)
        return false;
    int result = control_thread_create(&thread, "rovplane-ctrl", run_control, forwarder);

    if (result != 0)
        return fail(error, "cannot start the control thread: %s", rte_strerror(-result));
    workers_run(forwarder->workers);
    pthread_join(thread, NULL);
    return forwarder->ok;
}

bool forwarder_run(struct dpdk_control *control, struct error *error)
{
    struct forwarder forwarder = {.control = control, .error = error};

    control->host = (struct queue_host){&forwarder,   visit_queues,  watch_links,
                                        write_status, write_metrics, false};
    bool ok = start_and_run(&forwarder, error);

    control->host = (struct queue_host){0};
    workers_free(forwarder.workers);
    for (unsigned pair = 0; pair < forwarder.link_count; pair++)
        link_watch_stop(&forwarder.links[pair]);
    ports_stop(&forwarder.ports);
    control_free(control);
    return ok;
}

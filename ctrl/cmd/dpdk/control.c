#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cmd/dpdk/report.h"
#include "ctrl/cmd/dpdk/telemetry.h"
#include "dataplane/dpdk/compat.h"

#include <sys/random.h>

static bool use_table(void *context, const struct rov_table *table, bool expired,
                      struct error *error)
{
    const struct control *control = context;

    (void)error;
    workers_visit(control->workers, post_set_table, &(struct table_choice){table, expired});
    return true;
}

static void tick(void *context)
{
    struct control *control = context;

    report_collect(control, false);
    invalid_log_flush(control->invalid_log, clock_wall(), clock_monotonic_ms());
}

static bool reload(void *context, struct error *error)
{
    struct control *control = context;
    struct dpdk_settings *settings = dpdk_settings_create();

    invalid_log_reopen(control->invalid_log);
    if (!settings)
        return fail_memory(error);
    if (!inline_config_reload(&settings->config, &control->settings->config, error)) {
        dpdk_settings_free(settings);
        return false;
    }
    workers_visit(control->workers, post_set_settings, settings);
    dpdk_settings_free(control->settings);
    control->settings = settings;
    return true;
}

static bool start_workers(struct control *control, struct error *error)
{
    struct worker_settings settings = control->settings->workers;
    struct post_orders orders = {control->settings, control->invalid_log};
    struct lane_tenancy tenancy = post_tenancy(&orders);

    if (getrandom(&settings.splice.seed, sizeof(settings.splice.seed), 0) < 0)
        return fail_errno(error, "getrandom");
    control->workers = workers_create(&control->ports, &settings, &tenancy, error);
    if (!control->workers)
        return false;
    control->reports = calloc(workers_lane_count(control->workers), sizeof(*control->reports));
    if (!control->reports)
        return fail_memory(error);
    control->lane_count = workers_lane_count(control->workers);
    return true;
}

static bool start(struct control *control, struct error *error)
{
    const struct inline_config *config = &control->settings->config;
    const struct service_hooks hooks = {
        .command = "dpdk",
        .context = control,
        .reload = reload,
        .use_table = use_table,
        .tick = tick,
        .write_status = report_write_status,
        .write_metrics = report_write_metrics,
    };

    telemetry_register();
    return (control->invalid_log = invalid_log_open(&config->invalid_log, error)) &&
           service_start(control->service, &hooks, &config->status, config->table, error) &&
           ports_start(&control->ports, &control->settings->ports, error) &&
           start_workers(control, error);
}

struct control_thread {
    struct control *control;
    struct error *error;
    bool ok;
};

static control_thread_result run_loop(void *argument)
{
    struct control_thread *thread = argument;
    struct control *control = thread->control;

    service_poll_table(control->service);
    log_info("forwarding");
    thread->ok = service_run(control->service, thread->error);
    report_collect(control, false);
    workers_stop(control->workers);
    return 0;
}

static bool run(struct control *control, struct error *error)
{
    struct control_thread thread = {.control = control, .error = error};
    pthread_t id;
    int result = control_thread_create(&id, "rovplane-ctrl", run_loop, &thread);

    if (result != 0)
        return fail(error, "cannot start the control thread: %s", rte_strerror(-result));
    workers_run(control->workers);
    pthread_join(id, NULL);
    return thread.ok;
}

static void stop(struct control *control)
{
    workers_free(control->workers);
    ports_stop(&control->ports);
    for (unsigned lane = 0; lane < control->lane_count; lane++)
        post_report_free(&control->reports[lane]);
    free(control->reports);
    session_history_free(&control->history);
    invalid_log_close(control->invalid_log);
}

bool control_run(struct control *control, struct error *error)
{
    bool ok = start(control, error) && run(control, error);

    stop(control);
    return ok;
}

#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cmd/dpdk/report.h"
#include "ctrl/cmd/dpdk/telemetry.h"

#include <sys/random.h>

static void follow_table(struct control *control)
{
    struct rov_table *newer = table_watch_poll(&control->watch);
    struct table_choice choice = {.table = newer ?: control->table};

    if (!choice.table)
        return;
    choice.expired = clock_wall() >= rov_table_expires(choice.table);
    if (!newer && choice.expired == control->table_expired)
        return;
    if (choice.expired)
        log_warning("%s expired at %s", control->table_path,
                    time_format(rov_table_expires(choice.table)).text);
    workers_visit(control->workers, post_set_table, &choice);
    control->table_expired = choice.expired;
    if (newer) {
        rov_table_close(control->table);
        control->table = newer;
    }
}

static void tick(void *context)
{
    struct control *control = context;

    follow_table(control);
    report_collect(control, false);
    invalid_log_flush(control->invalid_log, clock_wall(), clock_monotonic_ms());
}

static void reload(void *context)
{
    struct control *control = context;
    struct dpdk_settings *settings = dpdk_settings_create();
    struct error error;

    invalid_log_reopen(control->invalid_log);
    control->reload_failed =
        !(settings ? inline_config_load(&settings->config, control->argc, control->argv, &error)
                   : fail_memory(&error));
    if (!control->reload_failed) {
        workers_visit(control->workers, post_set_settings, settings);
        dpdk_settings_free(control->settings);
        control->settings = settings;
        log_info("reloaded: new keys apply now, and new policies to new sessions");
    } else {
        log_error("%s; the last good settings stay", error.text);
        dpdk_settings_free(settings);
    }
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
    struct status_source source = report_source(control);

    control->watch.path = control->table_path = strdup(config->table);
    if (!control->table_path)
        return fail_memory(error);
    telemetry_register();
    loop_on_reload(control->loop, reload, control);
    return (control->invalid_log = invalid_log_open(&config->invalid_log, error)) &&
           (control->status =
                status_server_start(loop_base(control->loop), &config->status, &source, error)) &&
           ports_start(&control->ports, &control->settings->ports, error) &&
           start_workers(control, error) &&
           loop_every(control->loop, TABLE_WATCH_INTERVAL_MS, tick, control, error);
}

struct control_thread {
    struct control *control;
    struct error *error;
    bool ok;
};

static void *run_loop(void *argument)
{
    struct control_thread *thread = argument;
    struct control *control = thread->control;

    follow_table(control);
    log_info("forwarding");
    thread->ok = loop_run(control->loop, thread->error);
    report_collect(control, false);
    workers_stop(control->workers);
    return NULL;
}

static bool run(struct control *control, struct error *error)
{
    struct control_thread thread = {.control = control, .error = error};
    pthread_t id;
    /* It runs on the processors that are not lcores, if there are any. */
    int result = rte_ctrl_thread_create(&id, "rovplane-ctrl", NULL, run_loop, &thread);

    if (result != 0)
        return fail(error, "cannot start the control thread: %s", rte_strerror(-result));
    workers_run(control->workers);
    pthread_join(id, NULL);
    return thread.ok;
}

static void stop(struct control *control)
{
    status_server_stop(control->status);
    workers_free(control->workers);
    ports_stop(&control->ports);
    for (unsigned lane = 0; lane < control->lane_count; lane++)
        post_report_free(&control->reports[lane]);
    free(control->reports);
    session_history_free(&control->history);
    invalid_log_close(control->invalid_log);
    rov_table_close(control->table);
    free(control->table_path);
}

bool control_run(struct control *control, struct error *error)
{
    bool ok = start(control, error) && run(control, error);

    stop(control);
    return ok;
}

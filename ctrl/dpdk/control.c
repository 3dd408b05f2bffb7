#include "common/clock.h"
#include "common/log.h"
#include "ctrl/dpdk/status.h"
#include "ctrl/dpdk/takeover.h"
#include "ctrl/dpdk/telemetry.h"
#include "dataplane/kept/folder.h"

#include <signal.h>
#include <sys/random.h>

static bool use_table(void *context, const struct rov_table *table, bool expired,
                      struct error *error)
{
    (void)error;
    control_visit(context, queue_state_set_table, &(struct table_choice){table, expired});
    return true;
}

static void tick(void *context)
{
    struct dpdk_control *control = context;

    if (control->kept_folder)
        kept_folder_touch(control->kept_folder, (int64_t)clock_monotonic_ms());
    if (control->host.tick)
        control->host.tick(control->host.context);
    report_collect(control, false);
    invalid_log_flush(control->shared.invalid_log, clock_wall(), clock_monotonic_ms());
}

static bool reload(void *context, struct error *error)
{
    struct dpdk_control *control = context;
    struct dpdk_settings *settings = dpdk_settings_create();

    invalid_log_reopen(control->shared.invalid_log);
    if (!settings)
        return fail_memory(error);
    if (!inline_config_reload(&settings->config, &control->settings->config, error)) {
        dpdk_settings_free(settings);
        return false;
    }
    dpdk_settings_warn(settings);
    control->shared.settings = settings;
    control_visit(control, queue_state_set_settings, settings);
    dpdk_settings_free(control->settings);
    control->settings = settings;
    return true;
}

static bool list_routes(void *context, unsigned index, struct route_listing *listing)
{
    const struct dpdk_control *control = context;

    if (index >= control->queue_count)
        return false;
    control_visit(control, queue_state_list_routes, &(struct listing_request){listing, index});
    return true;
}

static enum http_status open_stream(void *context, const struct request *request,
                                    struct page_stream *stream)
{
    return route_listing_open(request, list_routes, context, stream);
}

bool control_start(struct dpdk_control *control, struct error *error)
{
    const struct inline_config *config = &control->settings->config;
    struct queue_shared *shared = &control->shared;
    const struct service_hooks hooks = {
        .command = "dpdk",
        .context = control,
        .reload = reload,
        .use_table = use_table,
        .tick = tick,
        .write_status = report_write_status,
        .write_metrics = report_write_metrics,
        .open_stream = open_stream,
    };

    dpdk_settings_warn(control->settings);
    telemetry_register();
    shared->settings = control->settings;
    if (getrandom(&shared->seed, sizeof(shared->seed), 0) < 0)
        return fail_errno(error, "getrandom");
    shared->invalid_log = invalid_log_open(&config->invalid_log, error);
    return shared->invalid_log &&
           service_start(control->service, &hooks, &config->status, config->table, error) &&
           takeover_prepare(control, error);
}

/*
 * The two ends of a session disagree on its sequence numbers, so it cannot go on without us or a
 * successor. A reset has them reconnect now rather than after their hold time.
 */
static void reset_sessions(struct queue_state *state, void *unused)
{
    (void)unused;
    queue_state_reset(state, END_STOPPED);
}

bool control_run(struct dpdk_control *control, unsigned queue_count, struct error *error)
{
    control->reports = calloc(queue_count, sizeof(*control->reports));
    if (!control->reports)
        return fail_memory(error);
    control->queue_count = queue_count;
    service_poll_table(control->service);

    struct kept_folder *guests_folder = control->host.is_guest ? control->shared.kept_folder : NULL;

    kept_folder_enter_work(guests_folder);
    takeover_run(control);
    kept_folder_leave_work(guests_folder);
    if (!control->host.is_guest)
        log_info("forwarding");

    bool ok = service_run(control->service, error);

    control->has_reset_sessions =
        !control->host.is_guest &&
        (!control->shared.kept_folder || service_stop_signal(control->service) == SIGINT);
    if (control->has_reset_sessions)
        control_visit(control, reset_sessions, NULL);
    report_collect(control, false);
    if (!control->has_reset_sessions && control->shared.kept_folder)
        log_info("sessions wait %u s for a successor", control->settings->config.keep_sessions);
    return ok;
}

void control_free(struct dpdk_control *control)
{
    struct queue_shared *shared = &control->shared;

    for (unsigned i = 0; i < control->queue_count; i++)
        queue_report_free(&control->reports[i]);
    free(control->reports);
    session_history_free(&control->history);
    invalid_log_close(shared->invalid_log);
    /* With keep-sessions, a successor would take a missing list for a lost one. */
    connection_list_close(shared->connections, control->has_reset_sessions && !shared->kept_folder);
    kept_folder_close(control->kept_folder);
}

#include "ctrl/cmd/ebpf/loader.h"

#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/cmd/ebpf/status.h"
#include "ebpf/requirements.h"

#include <inttypes.h>
#include <unistd.h>

/* No faster than the log takes them by default, so that a burst waits in the kernel. */
enum {
    INVALID_LINES_PER_SECOND = 100000,
    EVENTS_PER_TICK = INVALID_LINES_PER_SECOND * SERVICE_TICK_MS / 1000,
    STOP_TIMEOUT_MS = 2000,
};

static void log_invalid_route(void *context, const struct invalid_route_event *event)
{
    struct loader *loader = context;
    const struct hook_route *found = &event->route;
    struct prefix neighbour = prefix_make(event->neighbour.family, event->neighbour.bytes,
                                          family_bits(event->neighbour.family));
    struct tagger_route invalid = {
        .route = {.origin = found->origin, .family = found->family, .length = found->length},
        .path_id = event->path_id,
        .path = event->path,
        .path_length = event->path_length,
        .state = ROV_INVALID,
    };

    memcpy(invalid.route.address, found->address, sizeof(found->address));
    invalid_log_add(loader->invalid_log, &neighbour, event->neighbour_as, &invalid);
}

static bool needs_resend(void *context)
{
    struct loader *loader = context;

    return socket_hook_needs_resend(loader->socket, loader->table, loader->expired);
}

static void note_resent(void *context)
{
    socket_hook_note_resent(((struct loader *)context)->socket);
}

static bool load_hooks(struct loader *loader, struct error *error)
{
    const struct loader_settings *settings = loader->settings;
    struct socket_hook_options own = {
        .cgroup = settings->cgroup,
        .routes_to_remember = settings->on_change ? settings->remembered_routes : 0,
    };

    if (!requirements_check_process(error))
        return false;
    if (settings->cgroup) {
        loader->socket = socket_hook_load(&settings->hooks, &own, error);
        if (!loader->socket)
            return false;
        loader->hooks[loader->hook_count++] = socket_hook_base(loader->socket);
    }
    if (settings->interfaces.count > 0) {
        loader->xdp = xdp_hook_load(&settings->hooks, log_invalid_route, loader, error);
        if (!loader->xdp)
            return false;
        loader->hooks[loader->hook_count++] = xdp_hook_base(loader->xdp);
    }
    return true;
}

static bool attach_hooks(struct loader *loader, struct error *error)
{
    const struct loader_settings *settings = loader->first;

    for (size_t i = 0; i < settings->interfaces.count; i++)
        if (!xdp_hook_attach(loader->xdp, settings->interfaces.items[i], settings->xdp_mode, error))
            return false;
    if (loader->socket && !socket_hook_attach(loader->socket, error))
        return false;
    loader->attached = true;
    log_info("ready");
    return true;
}

static bool upload_table(struct loader *loader, const struct rov_table *table, struct error *error)
{
    int image = image_upload(table, error);
    bool installed = image >= 0;

    for (size_t i = 0; installed && i < loader->hook_count; i++)
        installed = hook_set_image(loader->hooks[i], image, error);
    if (image >= 0)
        close(image);
    if (installed)
        log_info("the hooks have generation %" PRIu64, rov_table_generation(table));
    return installed;
}

/* A table that the kernel has no memory for is offered again, and the last one serves meanwhile. */
static bool use_table(void *context, const struct rov_table *table, bool expired,
                      struct error *error)
{
    struct loader *loader = context;

    if (table != loader->table && !upload_table(loader, table, error))
        return false;
    loader->table = table;
    loader->expired = expired;
    if (expired)
        log_warning("the table has expired; %s",
                    loader->settings->config.defaults.policy.expired == TAGGER_EXPIRED_KEEP
                        ? "still using it"
                        : "all routes are now not found");
    on_change_schedule_check(&loader->on_change, clock_monotonic_ms());
    return true;
}

/* The kernel keeps the deadline, so a table expires even with no loader. The clock may step. */
static bool renew_lifetime(struct loader *loader, struct error *error)
{
    int64_t expires = rov_table_expires(loader->table), now = clock_wall();
    uint64_t lifetime = expires > now ? (uint64_t)(expires - now) : 0;

    for (size_t i = 0; i < loader->hook_count; i++)
        if (!hook_set_lifetime(loader->hooks[i], lifetime, error))
            return false;
    return true;
}

static void pass_on_events(struct loader *loader, size_t limit)
{
    for (size_t i = 0; i < loader->hook_count; i++)
        hook_take_events(loader->hooks[i], limit);
    invalid_log_flush(loader->invalid_log, clock_wall(), clock_monotonic_ms());
    /* A pipe holds only some 300 lines, which would otherwise be all that a tick gives. */
    invalid_log_drain(loader->invalid_log, SERVICE_TICK_MS / 2);
}

static void tick(void *context)
{
    struct loader *loader = context;
    struct error error;

    if (loader->table &&
        !(renew_lifetime(loader, &error) && (loader->attached || attach_hooks(loader, &error))))
        service_fail(loader->service, &error);
    if (loader->socket)
        socket_hook_sweep(loader->socket);
    pass_on_events(loader, EVENTS_PER_TICK);
    on_change_poll(&loader->on_change, clock_monotonic_ms());
}

static bool install_policies(struct loader *loader, const struct loader_settings *settings,
                             struct error *error)
{
    struct policy_list policies = {0};
    size_t changed = 0;
    bool installed = loader_settings_list_policies(settings, &policies, error) &&
                     socket_hook_set_policies(loader->socket, &policies, &changed, error);

    free(policies.items);
    /* Without a table yet, the first one brings the check. */
    if (changed > 0 && loader->table)
        on_change_schedule_check(&loader->on_change, clock_monotonic_ms());
    if (changed > 0 && !settings->on_change)
        log_warning("%zu live sessions have a new policy, which applies to what is sent from now "
                    "on; have the daemon send its routes again, or set on-change",
                    changed);
    return installed;
}

/* Applies all that a reload can change, or nothing. `settings` must outlive its use. */
static bool configure(struct loader *loader, const struct loader_settings *settings,
                      struct error *error)
{
    if (loader->socket && !install_policies(loader, settings, error))
        return false;
    for (size_t i = 0; i < loader->hook_count; i++)
        hook_set_defaults(loader->hooks[i], &settings->config.defaults.policy);
    loader->on_change.command = settings->on_change;
    loader->on_change.delay_seconds = settings->on_change_delay;
    loader->settings = settings;
    return true;
}

/* The record of sent routes is made, or left out, when the hook is loaded. */
static bool keeps_record(const struct loader_settings *running,
                         const struct loader_settings *wanted, struct error *error)
{
    return !running->on_change == !wanted->on_change ||
           fail(error, "adding or removing on-change needs a restart");
}

static bool reload(void *context, struct error *error)
{
    struct loader *loader = context;
    struct loader_settings *settings = loader_settings_new();

    invalid_log_reopen(loader->invalid_log);
    if (!settings)
        return fail_memory(error);
    if (!inline_config_reload(&settings->config, &loader->settings->config, error) ||
        !loader_settings_check(settings, error) ||
        !keeps_record(loader->settings, settings, error) || !configure(loader, settings, error)) {
        loader_settings_free(settings);
        return false;
    }
    loader_settings_free(loader->reloaded);
    loader->reloaded = settings;
    return !loader->table || renew_lifetime(loader, error);
}

static bool serve(struct loader *loader, struct error *error)
{
    const struct service_hooks hooks = {
        .command = "ebpf",
        .context = loader,
        .reload = reload,
        .use_table = use_table,
        .tick = tick,
        .write_status = report_status,
        .write_metrics = report_metrics,
    };
    const struct inline_config *config = &loader->settings->config;

    if (!service_start(loader->service, &hooks, &config->status, config->table, error))
        return false;

    bool served = service_run(loader->service, error);

    pass_on_events(loader, INVALID_LINES_PER_SECOND);
    if (!invalid_log_drain(loader->invalid_log, STOP_TIMEOUT_MS))
        log_warning("the last invalid routes are lost, since their reader did not take them");
    return served;
}

static void log_remaining_sessions(const struct loader *loader)
{
    size_t sessions = loader->socket ? socket_hook_sessions(loader->socket, NULL) : 0;

    if (sessions > 0)
        log_info("%zu sessions go on being tagged from the last table, until a new loader takes "
                 "them over",
                 sessions);
}

int loader_run(const struct loader_settings *settings)
{
    struct error error;
    struct loader loader = {
        .first = settings,
        .settings = settings,
        .on_change = {.is_needed = needs_resend, .succeeded = note_resent, .context = &loader},
    };

    bool served = (loader.service = service_create(&error)) &&
                  (loader.invalid_log = invalid_log_open(&settings->config.invalid_log, &error)) &&
                  load_hooks(&loader, &error) && configure(&loader, settings, &error) &&
                  serve(&loader, &error);

    log_remaining_sessions(&loader);
    socket_hook_free(loader.socket);
    xdp_hook_free(loader.xdp);
    invalid_log_close(loader.invalid_log);
    service_free(loader.service);
    loader_settings_free(loader.reloaded);
    return served ? EXIT_SUCCESS : command_failed(&error);
}

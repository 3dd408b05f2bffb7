#include "ctrl/cmd/ebpf/loader.h"

#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/cmd/ebpf/report.h"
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
    struct tagger_invalid_route invalid = {
        .route = {.origin = found->origin, .family = found->family, .length = found->length},
        .path_id = event->path_id,
        .path = event->path,
        .path_length = event->path_length,
        .state = ROV_INVALID,
    };

    memcpy(invalid.route.address, found->address, sizeof(found->address));
    invalid_log_add(loader->invalid_log, &neighbour, event->neighbour_as, &invalid);
}

static bool table_is_unusable(const struct loader *loader)
{
    return loader->expired && loader->settings->hooks.policy.expired == TAGGER_EXPIRED_NOT_FOUND;
}

static bool take_stale_routes(void *context)
{
    struct loader *loader = context;

    return socket_hook_take_stale_routes(loader->socket,
                                         table_is_unusable(loader) ? NULL : loader->table);
}

static bool load_hooks(struct loader *loader, struct error *error)
{
    const struct loader_settings *settings = loader->settings;
    struct socket_hook_options own = {
        .cgroup = settings->cgroup,
        .tag_external = settings->tag_ebgp,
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
    const struct loader_settings *settings = loader->settings;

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
                    table_is_unusable(loader) ? "all routes are now not found" : "still using it");
    on_change_table_changed(&loader->on_change, clock_monotonic_ms());
    return true;
}

/* The kernel keeps the deadline, so a table expires even with no loader. The clock may step. */
static bool renew_lifetime(struct loader *loader, struct error *error)
{
    int64_t expires = rov_table_expires(loader->table), now = clock_wall();
    uint64_t lifetime = expires > now ? (uint64_t)(expires - now) : 0;

    if (loader->settings->hooks.policy.expired == TAGGER_EXPIRED_KEEP)
        lifetime = UINT64_MAX;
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

static bool reload(void *context, struct error *error)
{
    (void)error;
    invalid_log_reopen(((struct loader *)context)->invalid_log);
    return true;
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
    const struct loader_settings *settings = loader->settings;

    if (!service_start(loader->service, &hooks, &settings->status, settings->table, error))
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
        .settings = settings,
        .on_change = {.command = settings->on_change,
                      .delay_seconds = settings->on_change_delay,
                      .take_stale_routes = take_stale_routes,
                      .context = &loader},
    };

    bool served = (loader.service = service_create(&error)) &&
                  (loader.invalid_log = invalid_log_open(&settings->invalid_log, &error)) &&
                  load_hooks(&loader, &error) && serve(&loader, &error);

    log_remaining_sessions(&loader);
    socket_hook_free(loader.socket);
    xdp_hook_free(loader.xdp);
    invalid_log_close(loader.invalid_log);
    service_free(loader.service);
    return served ? EXIT_SUCCESS : command_failed(&error);
}

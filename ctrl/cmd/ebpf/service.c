#include "ctrl/cmd/ebpf/service.h"

#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/cmd/ebpf/report.h"
#include "ctrl/service/loop.h"
#include "ctrl/service/systemd.h"
#include "ebpf/advice.h"

#include <inttypes.h>
#include <unistd.h>

/* No faster than the log takes them by default, so that a burst waits in the kernel. */
enum {
    INVALID_LINES_A_SECOND = 100000,
    EVENTS_A_TICK = INVALID_LINES_A_SECOND * TABLE_WATCH_INTERVAL_MS / 1000,
    STOP_PATIENCE_MS = 2000,
};

static void log_invalid_route(void *context, const struct invalid_route_event *event)
{
    struct service *service = context;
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
    invalid_log_add(service->invalid_log, &neighbour, event->neighbour_as, &invalid);
}

static bool table_is_void(const struct service *service)
{
    return service->expired && service->settings->hooks.policy.expired == TAGGER_EXPIRED_NOT_FOUND;
}

static bool take_stale_routes(void *context)
{
    struct service *service = context;

    return socket_hook_take_stale_routes(service->socket,
                                         table_is_void(service) ? NULL : service->table);
}

static bool load_hooks(struct service *service, struct error *error)
{
    const struct service_settings *settings = service->settings;
    struct socket_hook_options own = {
        .cgroup = settings->cgroup,
        .tag_external = settings->tag_ebgp,
        .routes_to_remember = settings->on_change ? settings->remembered_routes : 0,
    };

    if (!advice_prepare(error))
        return false;
    if (settings->cgroup) {
        service->socket = socket_hook_load(&settings->hooks, &own, error);
        if (!service->socket)
            return false;
        service->hooks[service->hook_count++] = socket_hook_base(service->socket);
    }
    if (settings->interfaces.count > 0) {
        service->xdp = xdp_hook_load(&settings->hooks, log_invalid_route, service, error);
        if (!service->xdp)
            return false;
        service->hooks[service->hook_count++] = xdp_hook_base(service->xdp);
    }
    return true;
}

static bool attach_hooks(struct service *service, struct error *error)
{
    const struct service_settings *settings = service->settings;

    for (size_t i = 0; i < settings->interfaces.count; i++)
        if (!xdp_hook_attach(service->xdp, settings->interfaces.items[i], settings->xdp_mode,
                             error))
            return false;
    if (service->socket && !socket_hook_attach(service->socket, error))
        return false;
    service->attached = true;
    log_info("ready");
    return true;
}

static bool install_incoming(struct service *service, struct error *error)
{
    int image = image_upload(service->incoming, error);
    bool installed = image >= 0;

    for (size_t i = 0; installed && i < service->hook_count; i++)
        installed = hook_set_image(service->hooks[i], image, error);
    if (image >= 0)
        close(image);
    if (!installed)
        return false;
    rov_table_close(service->table);
    service->table = service->incoming;
    service->incoming = NULL;
    log_info("the hooks have generation %" PRIu64, rov_table_generation(service->table));
    on_change_table_changed(&service->on_change, clock_monotonic_ms());
    return true;
}

/* A table that the kernel has no memory for is offered again, and the last one serves meanwhile. */
static void follow_table(struct service *service)
{
    struct rov_table *newer = table_watch_poll(&service->watch);
    struct error error;

    if (newer) {
        rov_table_close(service->incoming);
        service->incoming = newer;
    }
    if (!service->incoming)
        return;

    bool installed = install_incoming(service, &error);

    if (!installed && !service->troubled)
        log_error("%s", error.text);
    service->troubled = !installed;
}

/* The kernel keeps the deadline, so a table expires even with no loader. The clock may step. */
static bool follow_expiry(struct service *service, struct error *error)
{
    int64_t expires = rov_table_expires(service->table), now = clock_wall();
    uint64_t lifetime = expires > now ? (uint64_t)(expires - now) : 0;

    if (service->expired != (lifetime == 0)) {
        service->expired = lifetime == 0;
        on_change_table_changed(&service->on_change, clock_monotonic_ms());
        if (service->expired)
            log_warning("%s: expired at %s; %s", service->watch.path, time_format(expires).text,
                        table_is_void(service) ? "all routes are now not found" : "still using it");
    }
    if (service->settings->hooks.policy.expired == TAGGER_EXPIRED_KEEP)
        lifetime = UINT64_MAX;
    for (size_t i = 0; i < service->hook_count; i++)
        if (!hook_set_lifetime(service->hooks[i], lifetime, error))
            return false;
    return true;
}

static void pass_on_events(struct service *service, size_t limit)
{
    for (size_t i = 0; i < service->hook_count; i++)
        hook_take_events(service->hooks[i], limit);
    invalid_log_flush(service->invalid_log, clock_wall(), clock_monotonic_ms());
    /* A pipe holds only some 300 lines, which would otherwise be all that a tick gives. */
    invalid_log_drain(service->invalid_log, TABLE_WATCH_INTERVAL_MS / 2);
}

static void tick(void *context)
{
    struct service *service = context;
    struct error error;

    follow_table(service);
    if (service->table &&
        !(follow_expiry(service, &error) && (service->attached || attach_hooks(service, &error)))) {
        log_error("%s", error.text);
        service->failed = true;
        loop_stop(service->loop);
    }
    if (service->socket)
        socket_hook_sweep(service->socket);
    pass_on_events(service, EVENTS_A_TICK);
    on_change_poll(&service->on_change, clock_monotonic_ms());
}

static void reopen_log(void *context)
{
    invalid_log_reopen(((struct service *)context)->invalid_log);
}

static bool serve(struct service *service, struct error *error)
{
    struct status_source source = {"ebpf", report_status, report_metrics, service};
    struct status_server *server =
        status_server_start(loop_base(service->loop), &service->settings->status, &source, error);

    if (!server)
        return false;
    loop_on_reload(service->loop, reopen_log, service);
    tick(service);
    if (!service->failed)
        service_notify("READY=1");

    bool served = service->failed ||
                  (loop_every(service->loop, TABLE_WATCH_INTERVAL_MS, tick, service, error) &&
                   loop_run(service->loop, error));

    pass_on_events(service, INVALID_LINES_A_SECOND);
    if (!invalid_log_drain(service->invalid_log, STOP_PATIENCE_MS))
        log_warning("the last invalid routes are lost, since their reader did not take them");
    status_server_stop(server);
    return served;
}

static void say_what_stays(const struct service *service)
{
    size_t sessions = service->socket ? socket_hook_sessions(service->socket, NULL) : 0;

    if (sessions > 0)
        log_info("%zu sessions go on being tagged from the last table, until a new loader takes "
                 "them over",
                 sessions);
}

int service_run(const struct service_settings *settings)
{
    struct error error;
    struct service service = {
        .settings = settings,
        .watch = {.path = settings->table},
        .on_change = {.command = settings->on_change,
                      .delay_seconds = settings->on_change_delay,
                      .take_stale_routes = take_stale_routes,
                      .context = &service},
    };

    log_set_timestamps(true);

    bool served = (service.loop = loop_create(&error)) &&
                  (service.invalid_log = invalid_log_open(&settings->invalid_log, &error)) &&
                  load_hooks(&service, &error) && serve(&service, &error);

    say_what_stays(&service);
    socket_hook_free(service.socket);
    xdp_hook_free(service.xdp);
    invalid_log_close(service.invalid_log);
    rov_table_close(service.incoming);
    rov_table_close(service.table);
    loop_free(service.loop);
    if (!served)
        return command_failed(&error);
    return service.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

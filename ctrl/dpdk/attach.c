#include "ctrl/dpdk/attach.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/pages.h"
#include "ctrl/dpdk/attached_ports.h"
#include "dataplane/dpdk/compat.h"

#include <errno.h>
#include <rte_errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    STOP_SECONDS = 3,
    /* A config file is read again once it has stayed as it is for this long after a change. */
    CONFIG_QUIET_MS = 500,
};

enum guest_state {
    GUEST_UNLOADED,
    GUEST_LOADED,
    GUEST_RUNNING,
    GUEST_ENDED, /* or it could not start */
};

/* DPDK's ports and the preload's functions are the process's, so this is too. */
static struct {
    pthread_mutex_t lock; /* for the calls in attach.h */
    enum guest_state state;
    char *arguments[4]; /* a command line for the settings, which reloads use again */
    pid_t process;
    pthread_t thread;
    atomic_bool is_stopping;

    struct dpdk_control control;
    struct attached_ports ports;
    struct stat config_seen;
    uint64_t config_changed_at; /* 0 unless a reload is to come */
} guest = {.lock = PTHREAD_MUTEX_INITIALIZER};

static const char *config_path(void)
{
    return guest.arguments[2];
}

static bool load(const char *path, struct error *error)
{
    static char program[] = "rovplane", flag[] = "--config";
    struct dpdk_settings *settings = dpdk_settings_create();
    /* The host may change its working directory. A symbolic link is left for each reload to follow.
     */
    char *folder = path[0] == '/' ? NULL : get_current_dir_name();
    bool good = settings &&
                asprintf(&guest.arguments[2], "%s%s%s", folder ?: "", folder ? "/" : "", path) >= 0;

    free(folder);
    guest.arguments[0] = program;
    guest.arguments[1] = flag;
    if (!good) {
        dpdk_settings_free(settings);
        return fail_memory(error);
    }
    stat(config_path(), &guest.config_seen);
    if (inline_config_load(&settings->config, 3, guest.arguments, error) &&
        (settings->neighbour_ports.count ||
         fail(error, "%s: it names no port; add a line like neighbour-port = 0000:03:00.0",
              config_path()))) {
        guest.control.settings = settings;
        return true;
    }
    dpdk_settings_free(settings);
    free(guest.arguments[2]);
    return false;
}

static int finish_call(bool good, int failure, const struct error *error)
{
    if (!good)
        log_error("%s", error->text);
    pthread_mutex_unlock(&guest.lock);
    return good ? 0 : failure;
}

int attach_load(const char *path)
{
    struct error error;

    pthread_mutex_lock(&guest.lock);
    log_set_name("rovplane");
    if (guest.state == GUEST_UNLOADED && load(path, &error))
        guest.state = GUEST_LOADED;
    return finish_call(guest.state != GUEST_UNLOADED, -EINVAL, &error);
}

static void watch_config(void)
{
    struct stat now;

    if (stat(config_path(), &now) == 0 &&
        (now.st_ino != guest.config_seen.st_ino || now.st_size != guest.config_seen.st_size ||
         memcmp(&now.st_ctim, &guest.config_seen.st_ctim, sizeof(now.st_ctim)) != 0)) {
        guest.config_seen = now;
        guest.config_changed_at = clock_monotonic_ms();
    } else if (guest.config_changed_at &&
               clock_monotonic_ms() - guest.config_changed_at >= CONFIG_QUIET_MS) {
        guest.config_changed_at = 0;
        service_reload(guest.control.service);
    }
}

/* The thread may share a core with an lcore, so it has no other timer: each wake-up costs frames.
 */
static void on_service_tick(void *ports)
{
    watch_config();
    attached_ports_warn_of_absent(ports);
    attached_ports_tick(ports);
    if (guest.is_stopping)
        service_stop(guest.control.service);
}

static control_thread_result run_control(void *unused)
{
    struct error error;

    (void)unused;
    if (!control_run(&guest.control, (unsigned)guest.ports.count, &error))
        log_error("%s", error.text);
    return 0;
}

/* The thread inherits a mask of every signal, so that each goes to one of the host's threads. */
static bool start_thread(struct error *error)
{
    sigset_t all, hosts;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &hosts);

    int result = control_thread_create(&guest.thread, "rovplane-ctrl", run_control, NULL);

    pthread_sigmask(SIG_SETMASK, &hosts, NULL);
    return result == 0 || fail(error, "cannot start the control thread: %s", rte_strerror(-result));
}

static bool start(struct error *error)
{
    struct dpdk_control *control = &guest.control;

    control->host = (struct queue_host){
        .context = &guest.ports,
        .is_guest = true,
        .visit = attached_ports_visit,
        .tick = on_service_tick,
        .write_status = attached_ports_write_status,
        .write_metrics = attached_ports_write_metrics,
    };
    pages_never_use_huge();
    control->service = service_create_embedded(error);
    if (!control->service || !control_start(control, error) ||
        !attached_ports_create(&guest.ports, &control->shared, error))
        return false;
    guest.process = getpid();
    if (atexit(attach_stop) != 0)
        return fail_memory(error);
    return start_thread(error);
}

int attach_start(void)
{
    struct error error;

    pthread_mutex_lock(&guest.lock);
    error_set(&error, "tagging has ended, or could not start");
    if (guest.state == GUEST_LOADED)
        guest.state = start(&error) ? GUEST_RUNNING : GUEST_ENDED;
    return finish_call(guest.state == GUEST_RUNNING, -EIO, &error);
}

int attach_port(uint16_t port, struct rte_mempool *pool)
{
    struct error error;

    pthread_mutex_lock(&guest.lock);
    return finish_call(attached_ports_attach(&guest.ports, port, pool, &error), -ENOTSUP, &error);
}

/* The host's lcores may still be polling, so all that their callbacks use is left as it is. */
void attach_stop(void)
{
    if (guest.process != getpid())
        return; /* a child has no control thread */
    pthread_mutex_lock(&guest.lock);
    if (guest.state == GUEST_RUNNING) {
        guest.is_stopping = true;
        /* A signal handler may have called exit() on an lcore that holds a port's lock. */
        if (pthread_timedjoin_np(guest.thread, NULL,
                                 &(struct timespec){.tv_sec = clock_wall() + STOP_SECONDS}) == 0)
            service_close_status(guest.control.service);
        guest.state = GUEST_ENDED;
    }
    pthread_mutex_unlock(&guest.lock);
}

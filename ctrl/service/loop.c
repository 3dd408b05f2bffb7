#include "ctrl/service/loop.h"

#include "common/log.h"

#include <event2/event.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

/* A signal or a timer. */
struct watch {
    SLIST_ENTRY(watch) next;
    struct event *event;
    loop_callback *callback;
    void *context;
};

struct loop {
    struct event_base *base;
    SLIST_HEAD(, watch) watches;
    loop_callback *reload;
    void *reload_context;
    bool stopped;
};

static void on_event(evutil_socket_t number, short what, void *argument)
{
    const struct watch *watch = argument;

    if (what & EV_SIGNAL)
        log_debug("received SIG%s", sigabbrev_np(number));
    watch->callback(watch->context);
}

/* Watches the signal `number`, unless there is an interval. */
static bool add_watch(struct loop *loop, int number, const struct timeval *interval,
                      loop_callback *callback, void *context)
{
    struct watch *watch = malloc(sizeof(*watch));

    if (!watch)
        return false;
    *watch = (struct watch){.callback = callback, .context = context};
    SLIST_INSERT_HEAD(&loop->watches, watch, next);
    watch->event = event_new(loop->base, number, interval ? EV_PERSIST : EV_PERSIST | EV_SIGNAL,
                             on_event, watch);
    return watch->event && event_add(watch->event, interval) == 0;
}

static void on_stop_signal(void *loop)
{
    loop_stop(loop);
}

static void on_reload_signal(void *context)
{
    const struct loop *loop = context;

    if (loop->reload)
        loop->reload(loop->reload_context);
}

static void log_from_libevent(int severity, const char *message)
{
    log_message(severity >= EVENT_LOG_WARN ? LOG_LEVEL_WARNING : LOG_LEVEL_DEBUG, "%s", message);
}

struct loop *loop_create(struct error *error)
{
    struct loop *loop = calloc(1, sizeof(*loop));

    signal(SIGPIPE, SIG_IGN);
    event_set_log_callback(log_from_libevent);
    if (loop)
        loop->base = event_base_new();
    if (loop && loop->base && add_watch(loop, SIGTERM, NULL, on_stop_signal, loop) &&
        add_watch(loop, SIGINT, NULL, on_stop_signal, loop) &&
        add_watch(loop, SIGHUP, NULL, on_reload_signal, loop))
        return loop;
    error_set_errno(error, "cannot make an event loop");
    loop_free(loop);
    return NULL;
}

void loop_free(struct loop *loop)
{
    if (!loop)
        return;
    while (!SLIST_EMPTY(&loop->watches)) {
        struct watch *watch = SLIST_FIRST(&loop->watches);

        SLIST_REMOVE_HEAD(&loop->watches, next);
        if (watch->event)
            event_free(watch->event);
        free(watch);
    }
    if (loop->base)
        event_base_free(loop->base);
    free(loop);
}

struct event_base *loop_base(const struct loop *loop)
{
    return loop->base;
}

void loop_on_reload(struct loop *loop, loop_callback *reload, void *context)
{
    loop->reload = reload;
    loop->reload_context = context;
}

bool loop_every(struct loop *loop, unsigned interval_ms, loop_callback *tick, void *context,
                struct error *error)
{
    struct timeval interval = {interval_ms / 1000, interval_ms % 1000 * 1000};

    return add_watch(loop, -1, &interval, tick, context) || fail_memory(error);
}

bool loop_run(struct loop *loop, struct error *error)
{
    return loop->stopped || event_base_dispatch(loop->base) >= 0 ||
           fail_errno(error, "the event loop failed");
}

void loop_stop(struct loop *loop)
{
    loop->stopped = true;
    event_base_loopbreak(loop->base);
}

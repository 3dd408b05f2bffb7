#include "common/listener.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    PAUSE_SECONDS = 1
};

struct listener {
    struct listener_hooks hooks;
    int fd;
    struct event *readable, *pause_timer;
};

/* One connection a call, so that a burst of them does not hold up the rest of the loop. */
static void on_readable(evutil_socket_t listening, short what, void *argument)
{
    struct listener *listener = argument;
    union endpoint from = {0};
    int fd =
        accept4(listening, &from.any, &(socklen_t){sizeof(from)}, SOCK_NONBLOCK | SOCK_CLOEXEC);
    struct error error;

    (void)what;
    if (fd >= 0) {
        if (from.any.sa_family == AF_UNIX)
            from = (union endpoint){0};
        listener->hooks.accepted(listener->hooks.context, fd, &from);
    } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
        error_set(&error, "%s", strerror(errno));
        listener_pause(listener);
        listener->hooks.failed(listener->hooks.context, &error);
    }
}

static void on_pause_over(evutil_socket_t fd, short what, void *listener)
{
    (void)fd, (void)what;
    listener_resume(listener);
}

struct listener *listener_open(struct event_base *base, int fd, const struct listener_hooks *hooks,
                               struct error *error)
{
    struct listener *listener = malloc(sizeof(*listener));

    if (!listener) {
        close(fd);
        fail_memory(error);
        return NULL;
    }
    *listener = (struct listener){
        .hooks = *hooks,
        .fd = fd,
        .readable = event_new(base, fd, EV_READ | EV_PERSIST, on_readable, listener),
        .pause_timer = evtimer_new(base, on_pause_over, listener),
    };
    if (listen(fd, SOMAXCONN) != 0)
        error_set(error, "%s", strerror(errno));
    else if (!listener->readable || !listener->pause_timer ||
             event_add(listener->readable, NULL) != 0)
        fail_memory(error);
    else
        return listener;
    listener_close(listener);
    return NULL;
}

void listener_close(struct listener *listener)
{
    if (!listener)
        return;
    if (listener->readable)
        event_free(listener->readable);
    if (listener->pause_timer)
        event_free(listener->pause_timer);
    close(listener->fd);
    free(listener);
}

int listener_socket(const struct listener *listener)
{
    return listener->fd;
}

void listener_pause(struct listener *listener)
{
    event_del(listener->readable);
    evtimer_add(listener->pause_timer, &(struct timeval){.tv_sec = PAUSE_SECONDS});
}

void listener_resume(struct listener *listener)
{
    event_add(listener->readable, NULL);
}

/*
 * The event loop of a long-running command. SIGTERM and SIGINT end it, SIGHUP asks for a reload,
 * and SIGPIPE is ignored. One to a process, used from one thread.
 */
#pragma once

#include "common/error.h"

struct event_base;
struct loop;

typedef void loop_callback(void *context);

/* Catches the signals from here on, so make it before any slow start-up work. */
struct loop *loop_create(struct error *error);

/* First free all else that uses the base. NULL is allowed. */
void loop_free(struct loop *loop);

struct event_base *loop_base(const struct loop *loop);

/* Without this, SIGHUP is ignored. */
void loop_on_reload(struct loop *loop, loop_callback *reload, void *context);

/* Calls `tick` after each interval, for as long as the loop runs. */
bool loop_every(struct loop *loop, unsigned interval_ms, loop_callback *tick, void *context,
                struct error *error);

/* Returns after a signal or loop_stop(). */
bool loop_run(struct loop *loop, struct error *error);
void loop_stop(struct loop *loop);

/* The daemon's validating process: it validates again whenever something changes or expires. */
#pragma once

#include "ctrl/validator/child_task.h"

/*
 * Runs until the daemon closes the socket. If it only shuts down its sending side, as at a reload,
 * the fetches under way may finish first. The validator must already be confined.
 */
bool child_loop_run(const struct child_task *task, struct validator *validator,
                    struct history *history, struct error *error);

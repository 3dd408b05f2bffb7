/* How the daemon's settings reach its validating process, which is a fresh copy of the program. */
#pragma once

#include "ctrl/daemon/config.h"
#include "ctrl/validator/parent.h"

/* In the daemon: sends the only frame that goes to the process. */
bool validating_send_task(int fd, const struct daemon_config *config, struct child_past past,
                          struct error *error);

/* In the process: receives that frame, does the task, and returns the exit code. */
int validating_main(void);

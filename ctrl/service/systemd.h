/* Tells systemd how the service is doing, if it asked to be told. Safe from any thread. */
#pragma once

/* Sends lines such as "READY=1" to $NOTIFY_SOCKET, as sd_notify(3) describes. */
void systemd_notify(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* What the hooks need of the process and the kernel, and one-line errors when it is missing. */
#pragma once

#include "common/error.h"

/* Checks the capabilities, and sends libbpf's messages to the debug log. Call it first. */
bool requirements_check_process(struct error *error);

/* Whether this kernel has what the socket hook needs beyond what the verifier checks. */
bool requirements_check_socket_hook(struct error *error);

/* Whether a release, as `uname -r` prints it, has the fixes that the socket hook needs. */
bool kernel_has_sk_msg_fixes(const char *release);

/* False, with "<text>: <what to do about the errno value `cause`>". */
bool fail_bpf(struct error *error, int cause, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

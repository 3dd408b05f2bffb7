/* Turns "Permission denied" into advice: which user or group may use the file. */
#pragma once

#include "common/error.h"

/*
 * If errno is EACCES, finds the file or folder on the way to `path` that refuses this process, and
 * adds who may use it to the error. It keeps errno.
 */
void error_add_permission_advice(struct error *error, const char *path);

/* As fail_errno(), for a call on `path`. */
#define fail_on_path(error, path, ...) \
    (error_set_errno(error, __VA_ARGS__), error_add_permission_advice(error, path), error_false())

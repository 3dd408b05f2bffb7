/* Keeps the table on disk equal to the payloads being served, and its expiry ahead. One thread. */
#pragma once

#include "ctrl/daemon/config.h"

#include <rovplane/table.h>

/* Starts zeroed. Times are the wall clock's. */
struct table_file {
    int64_t written; /* 0 if the next update must write */
    int64_t expires;
    int64_t retry; /* after a failure; otherwise 0 */
};

/* Whether the file is gone, has failed, or is half way to an expiry that can be moved on. */
bool table_file_is_due(const struct table_file *file, const struct daemon_config *config,
                       int64_t data_expires, int64_t now);

/*
 * Writes `set`, unless the file is not due and `last`, which it was written from, gives the same
 * table: every new generation makes the data planes look at all of their routes again.
 */
bool table_file_update(struct table_file *file, const struct daemon_config *config,
                       const struct payloads *last, const struct payloads *set,
                       int64_t data_expires, int64_t now, struct error *error);

/* Opens the file's table. If the file could not be written, compiles one in memory. */
struct rov_table *table_file_open(const struct table_file *file, const struct daemon_config *config,
                                  const struct payloads *set, int64_t now, struct error *error);

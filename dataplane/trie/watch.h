/*
 * Follows the table at a path, for the control thread of a long-running command. Beyond
 * rov_table_superseded(), it waits for a first table and notices one that was moved into place.
 */
#pragma once

#include "common/error.h"

#include <rovplane/table.h>

#include <sys/stat.h>

/* How often to poll. */
enum {
    TABLE_WATCH_INTERVAL_MS = 100
};

/* Start with `struct table_watch watch = {.path = path}`. */
struct table_watch {
    const char *path;
    struct stat seen;
    int last_result;
};

/*
 * Opens the table if it is not the one last returned; otherwise NULL. The caller owns it. A missing
 * or damaged table is logged once, and so is each new generation.
 */
struct rov_table *table_watch_poll(struct table_watch *watch);

/* Says why rov_table_open() or rov_table_open_copy() gave this result. */
struct error table_open_error(const char *path, int result);

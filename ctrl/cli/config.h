/* Config files: `key = value` lines under optional `[section]` headings, with # comments. */
#pragma once

#include "common/error.h"

/* For --check, whose user may expect a file in /etc to be read by itself. */
#define NO_CONFIG_FILE_READ "no config file was read, as --config names none"

enum {
    CONFIG_LINE_MAX = 8192,
    CONFIG_FILE_MAX = 16 << 20
};

struct config_entry {
    const char *section; /* "" before the first heading */
    const char *key;     /* NULL for the heading itself */
    const char *value;
    unsigned line;
};

typedef bool config_handler(void *context, const struct config_entry *entry, struct error *error);

/* Calls the handler for each heading and setting. Any error comes back as "PATH:LINE: ...". */
bool config_read(const char *path, config_handler *handler, void *context, struct error *error);

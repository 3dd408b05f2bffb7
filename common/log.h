/*
 * The process's log: one line a message on standard error, from any thread.
 * Control characters are escaped, so a message may quote untrusted text.
 */
#pragma once

#include <stdbool.h>

enum log_level {
    LOG_LEVEL_ERROR,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_INFO,
    LOG_LEVEL_DEBUG
};

void log_set_level(enum log_level level);
bool log_enabled(enum log_level level);

/* Starts each line with the time, for commands that keep running. */
void log_set_timestamps(bool enabled);

/* Has each line say whose it is, for a library that shares another program's log. */
void log_set_name(const char *name);

void log_message(enum log_level level, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#define log_error(...) log_message(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_message(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_message(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_message(LOG_LEVEL_DEBUG, __VA_ARGS__)

/* Shows a line that the next message overwrites, on a terminal only. "" clears it. */
void log_progress(const char *text);

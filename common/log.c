#include "common/log.h"

#include "common/clock.h"
#include "common/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

enum {
    MESSAGE_MAX = 4096
};

#define ERASE_LINE "\r\033[K"

static struct {
    atomic_int level;
    atomic_bool timestamps;
    _Atomic(const char *) name;
    atomic_bool progress_shown;
} logger = {.level = LOG_LEVEL_INFO};

void log_set_level(enum log_level level)
{
    logger.level = (int)level;
}

bool log_enabled(enum log_level level)
{
    return (int)level <= logger.level;
}

void log_set_timestamps(bool enabled)
{
    logger.timestamps = enabled;
}

void log_set_name(const char *name)
{
    logger.name = name;
}

void log_message(enum log_level level, const char *format, ...)
{
    static const char *const labels[] = {"error: ", "warning: ", "", "debug: "};
    char message[MESSAGE_MAX];
    char escaped[MESSAGE_MAX];
    int saved_errno = errno;
    bool timestamps = logger.timestamps;
    const char *name = logger.name;
    va_list arguments;

    if (!log_enabled(level))
        return;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    text_escape(escaped, sizeof(escaped), bytes_of_string(message));

    struct time_text now = time_format(clock_wall());

    fprintf(stderr, "%s%s%s%s%s%s%s\n",
            atomic_exchange(&logger.progress_shown, false) ? ERASE_LINE : "",
            timestamps ? now.text : "", timestamps ? " " : "", name ? name : "", name ? ": " : "",
            labels[level], escaped);
    errno = saved_errno;
}

void log_progress(const char *text)
{
    if (!log_enabled(LOG_LEVEL_INFO) || !isatty(STDERR_FILENO))
        return;
    fprintf(stderr, ERASE_LINE "%s", text);
    logger.progress_shown = text[0] != '\0';
}

#include "ctrl/tagging/invalid_log.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/json.h"
#include "common/log.h"
#include "common/permission.h"
#include "ctrl/tagging/route_record.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    RATE_MAX = 100000,
    MS_PER_SECOND = 1000,
};

struct entry {
    atomic_bool ready;
    struct route_record record;
};

/*
 * A ring of `rate` entries that is its own token bucket: producers claim places up to `granted`,
 * which the consumer moves on with time, and never past what it has yet to write.
 */
struct invalid_log {
    char *path;
    int fd; /* -1 if nothing is logged */
    uint32_t rate;
    struct entry *ring;
    atomic_uint_fast64_t claimed, granted, suppressed;
    uint64_t consumed;
    uint64_t written;
    uint64_t earned; /* places that time has brought since the clock's start */
    bool failing;
    int64_t now;
};

static bool option_rate(void *field, const char *text, struct error *error)
{
    return option_range(field, text, 1, RATE_MAX, error);
}

const struct option_spec invalid_log_options[] = {
    {"invalid-log", "FILE", option_string, offsetof(struct invalid_log_settings, path),
     "append invalid routes here as JSON lines; - is standard output", NULL},
    {"invalid-log-rate", "COUNT", option_rate, offsetof(struct invalid_log_settings, rate),
     "log at most this many a second", "100"},
    {0},
};

static int open_path(const char *path)
{
    if (strcmp(path, "-") == 0)
        return fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    return open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK, DEFFILEMODE);
}

struct invalid_log *invalid_log_open(const struct invalid_log_settings *settings,
                                     struct error *error)
{
    struct invalid_log *log = calloc(1, sizeof(*log));

    if (!log) {
        fail_memory(error);
        return NULL;
    }
    log->fd = -1;
    if (!settings->path)
        return log;
    log->rate = settings->rate;
    log->now = clock_wall();
    atomic_init(&log->granted, log->rate);
    log->path = strdup(settings->path);
    log->ring = calloc(log->rate, sizeof(*log->ring));
    if (log->path && log->ring)
        log->fd = open_path(log->path);
    if (log->fd >= 0)
        return log;
    fail_on_path(error, settings->path, "cannot write %s", settings->path);
    invalid_log_close(log);
    return NULL;
}

void invalid_log_reopen(struct invalid_log *log)
{
    if (!log->path)
        return;

    int fd = open_path(log->path);

    if (fd < 0) {
        log_error("cannot write %s: %s", log->path, strerror(errno));
        return;
    }
    close(log->fd);
    log->fd = fd;
}

static bool may_claim(struct invalid_log *log, uint_fast64_t place, size_t count)
{
    if (place < atomic_load_explicit(&log->granted, memory_order_acquire))
        return true;
    atomic_fetch_add_explicit(&log->suppressed, count, memory_order_relaxed);
    return false;
}

bool invalid_log_wants(struct invalid_log *log, size_t count)
{
    return log->ring &&
           may_claim(log, atomic_load_explicit(&log->claimed, memory_order_relaxed), count);
}

void invalid_log_add(struct invalid_log *log, const struct prefix *neighbour, uint32_t neighbour_as,
                     const struct tagger_route *route)
{
    uint_fast64_t place = atomic_load_explicit(&log->claimed, memory_order_relaxed);

    do {
        if (!log->ring || !may_claim(log, place, 1))
            return;
    } while (!atomic_compare_exchange_weak(&log->claimed, &place, place + 1));

    struct entry *entry = &log->ring[place % log->rate];

    route_record_fill(&entry->record, neighbour, neighbour_as, route);
    atomic_store_explicit(&entry->ready, true, memory_order_release);
}

static void format_entry(FILE *out, const struct entry *entry, int64_t now)
{
    const struct tagger_route *found = &entry->record.route;
    struct json json = {.out = out};

    json_begin_object(&json, NULL);
    json_time(&json, "time", now);
    route_record_write(&entry->record, &json);
    json_string(&json, "cause", found->retagged ? "table" : "update");
    json_bool(&json, "withdrawn", found->withdrawn);
    json_end_object(&json);
}

/* A line is under PIPE_BUF, so a pipe that has room takes it whole, and without blocking. */
static bool write_entry(const struct invalid_log *log, const struct entry *entry)
{
    char line[PIPE_BUF];
    FILE *out = fmemopen(line, sizeof(line), "w");

    if (!out)
        return false;
    format_entry(out, entry, log->now);

    long size = ftell(out);

    return fclose(out) == 0 && write(log->fd, line, (size_t)size) == size;
}

static void write_ready_entries(struct invalid_log *log)
{
    struct pollfd writable = {.fd = log->fd, .events = POLLOUT};

    for (;; log->consumed++) {
        struct entry *entry = &log->ring[log->consumed % log->rate];

        if (!atomic_load_explicit(&entry->ready, memory_order_acquire) || poll(&writable, 1, 0) < 1)
            return;

        bool written = write_entry(log, entry);

        if (!written && !log->failing)
            log_error("cannot write %s: %s", log->path, strerror(errno));
        log->failing = !written;
        log->written += written;
        atomic_fetch_add_explicit(&log->suppressed, !written, memory_order_relaxed);
        atomic_store_explicit(&entry->ready, false, memory_order_relaxed);
    }
}

void invalid_log_flush(struct invalid_log *log, int64_t now, uint64_t monotonic_ms)
{
    if (!log->ring)
        return;
    log->now = now;
    write_ready_entries(log);

    uint64_t earned = monotonic_ms * log->rate / MS_PER_SECOND;
    uint64_t granted = atomic_load(&log->granted) + (log->earned ? earned - log->earned : 0);
    uint64_t room = log->consumed + log->rate;

    log->earned = earned;
    atomic_store_explicit(&log->granted, granted < room ? granted : room, memory_order_release);
}

bool invalid_log_drain(struct invalid_log *log, unsigned patience_ms)
{
    struct pollfd writable = {.fd = log->fd, .events = POLLOUT};
    uint64_t now = clock_monotonic_ms(), deadline = now + patience_ms;

    for (; log->consumed < atomic_load(&log->claimed); now = clock_monotonic_ms()) {
        if (now >= deadline)
            return false;
        poll(&writable, 1, (int)(deadline - now));
        write_ready_entries(log);
    }
    return true;
}

void invalid_log_close(struct invalid_log *log)
{
    if (!log)
        return;
    if (log->fd >= 0) {
        write_ready_entries(log);
        close(log->fd);
    }
    free(log->ring);
    free(log->path);
    free(log);
}

void invalid_log_write_metrics(const struct invalid_log *log, struct metrics *metrics)
{
    metrics_counter(metrics, "invalid_log_lines_total", "Invalid routes that were logged.",
                    (double)log->written);
    metrics_counter(metrics, "invalid_log_suppressed_total",
                    "Invalid routes that the rate limit or a failed write kept from the log.",
                    (double)atomic_load(&log->suppressed));
}

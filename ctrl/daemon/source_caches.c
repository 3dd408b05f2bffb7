/*
 * Payloads from RTR caches. Each is followed all the time, by a thread of its own, so a failover
 * needs no transfer; the source's thread chooses whose data is served.
 */
#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/daemon/source.h"
#include "ctrl/rtr/client.h"

enum {
    CHOOSE_INTERVAL_MS = 1000,
    HEAD_START_MS = 3000 /* that a cache has over those after it, at the start */
};

/* How fit a cache is to be served, worst first. Among equals, the first listed wins. */
enum fitness {
    UNFIT,
    FIT_UNEXPIRED,
    FIT_EMPTY,
    FIT_IN_USE,
    FIT_SYNCED
};

struct cache {
    struct fleet *fleet;
    struct task task;
    struct rtr_client client; /* the task's own */

    struct cache_report report;
    struct buffer records;
    uint64_t changes; /* as the replica counted them when its records were copied */
};

struct fleet {
    struct source *source;
    pthread_mutex_t lock; /* for the caches' last three members */
    struct cache *caches;
    size_t count;
    uint64_t started;
    struct cache *in_use;
    uint64_t changes_in_use;
};

static void note_sync(struct cache *cache, int64_t now)
{
    const struct rtr_replica *replica = &cache->client.replica;
    struct cache_report *report = &cache->report;

    if (cache->changes != replica->changes) {
        struct buffer copy = {0};

        buffer_append(&copy, replica->records.data, replica->records.size);
        if (copy.failed)
            return;
        buffer_free(&cache->records);
        cache->records = copy;
        cache->changes = replica->changes;
    }
    if (report->state != CACHE_SYNCED)
        log_info("cache %s: synced over version %u, with %zu VRPs", report->address,
                 replica->version, replica->vrp_count);
    report->state = CACHE_SYNCED;
    report->version = replica->version;
    report->serial = replica->serial;
    report->vrps = replica->vrp_count;
    report->last_sync = now;
    report->expires = now + replica->timers.expire;
    report->problem[0] = '\0';
}

static void note_failure(struct cache *cache, enum rtr_event event, const char *problem)
{
    struct cache_report *report = &cache->report;

    if (strncmp(report->problem, problem, sizeof(report->problem) - 1) != 0)
        log_warning("cache %s: %s", report->address, problem);
    snprintf(report->problem, sizeof(report->problem), "%.*s", (int)sizeof(report->problem) - 1,
             problem);
    report->state = event == RTR_EVENT_NO_DATA ? CACHE_NO_DATA : CACHE_FAILED;
    if (report->state == CACHE_FAILED && cache->client.replica.is_void &&
        report->expires != SET_FLUSHED) {
        log_warning("cache %s: its data is flushed, as the error is fatal", report->address);
        report->expires = SET_FLUSHED;
        report->vrps = 0;
    }
}

static uint32_t poll_interval(const struct rtr_replica *replica, uint32_t longest)
{
    if (!replica->has_session)
        return longest;
    return (uint32_t)min_size(min_size(longest, replica->timers.refresh),
                              (replica->timers.expire + 1) / 2);
}

static void *follow(void *context)
{
    struct cache *cache = context;
    struct fleet *fleet = cache->fleet;
    uint32_t longest = fleet->source->config->cache_poll;
    uint32_t backoff = 0;
    struct error error;

    cache->client.stop_fd = cache->task.stop_fd;
    while (task_sleep(&cache->task, (int)min_size(backoff * (size_t)1000, INT_MAX))) {
        enum rtr_event event =
            rtr_client_sync(&cache->client, poll_interval(&cache->client.replica, longest), &error);

        if (!task_sleep(&cache->task, 0))
            break;
        pthread_mutex_lock(&fleet->lock);
        if (event == RTR_EVENT_SYNCED)
            note_sync(cache, clock_wall());
        else
            note_failure(cache, event, error.text);
        pthread_mutex_unlock(&fleet->lock);
        task_wake(&fleet->source->task);
        backoff = cache->client.link ? 0 : (uint32_t)min_size(max_size(2 * backoff, 1), longest);
    }
    return NULL;
}

static enum fitness fitness_of(const struct cache *cache, int64_t now)
{
    const struct cache_report *report = &cache->report;

    if (now >= report->expires)
        return UNFIT;
    if (report->state == CACHE_SYNCED && report->vrps)
        return FIT_SYNCED;
    if (cache == cache->fleet->in_use)
        return FIT_IN_USE;
    return report->state == CACHE_SYNCED ? FIT_EMPTY : FIT_UNEXPIRED;
}

static struct cache *choose(const struct fleet *fleet, int64_t now)
{
    bool is_starting = !fleet->in_use && clock_monotonic_ms() - fleet->started < HEAD_START_MS;
    enum fitness best_fitness = UNFIT;
    struct cache *best = NULL;

    for (size_t i = 0; i < fleet->count && best_fitness != FIT_SYNCED; i++) {
        struct cache *cache = &fleet->caches[i];

        if (is_starting && cache->report.state == CACHE_CONNECTING)
            return NULL;
        if (fitness_of(cache, now) > best_fitness) {
            best = cache;
            best_fitness = fitness_of(cache, now);
        }
    }
    return best;
}

static void use(struct fleet *fleet, struct cache *cache)
{
    struct payloads set = {.generated = cache->report.last_sync};

    if (records_to_payloads(buffer_bytes(&cache->records), &set) && payloads_sort(&set)) {
        if (cache != fleet->in_use)
            log_info("using the data of cache %s", cache->report.address);
        fleet->in_use = cache;
        fleet->changes_in_use = cache->changes;
        mailbox_put(fleet->source->mailbox, &set, cache->report.expires);
    }
    payloads_free(&set);
}

static void report_on(const struct fleet *fleet)
{
    struct source_report report = {
        .updated = fleet->in_use ? fleet->in_use->report.last_sync : 0,
        .caches = calloc(fleet->count, sizeof(*report.caches)),
    };
    bool has_hope = false;

    for (size_t i = 0; report.caches && i < fleet->count; i++) {
        const struct cache *cache = &fleet->caches[i];

        report.caches[report.cache_count++] = cache->report;
        report.caches[i].in_use = cache == fleet->in_use;
        has_hope |= cache->report.state == CACHE_CONNECTING || cache->report.state == CACHE_SYNCED;
    }
    daemon_state_set_report(fleet->source->state, &report);
    daemon_state_set_problem(fleet->source->state, PART_SOURCE,
                             has_hope ? "" : "no cache is giving data");
}

static void review(struct fleet *fleet, int64_t now)
{
    pthread_mutex_lock(&fleet->lock);

    struct cache *best = choose(fleet, now);

    if (best && (best != fleet->in_use || best->changes != fleet->changes_in_use))
        use(fleet, best);
    else if (fleet->in_use)
        mailbox_set_expiry(fleet->source->mailbox, fleet->in_use->report.expires);
    report_on(fleet);
    pthread_mutex_unlock(&fleet->lock);
}

static bool start_caches(struct fleet *fleet, struct error *error)
{
    const struct daemon_config *config = fleet->source->config;

    fleet->caches = calloc(config->caches.count, sizeof(*fleet->caches));
    if (!fleet->caches)
        return fail_memory(error);
    while (fleet->count < config->caches.count) {
        const char *address = config->caches.items[fleet->count];
        struct cache *cache = &fleet->caches[fleet->count++];

        cache->fleet = fleet;
        cache->client.settings = &config->cache;
        snprintf(cache->report.address, sizeof(cache->report.address), "%s", address);
        if (!rtr_address_parse(address, &cache->client.address, error) ||
            !task_start(&cache->task, follow, cache, error))
            return false;
    }
    return true;
}

void *follow_caches(void *context)
{
    struct fleet fleet = {context, PTHREAD_MUTEX_INITIALIZER, .started = clock_monotonic_ms()};
    struct error error;

    if (start_caches(&fleet, &error)) {
        do
            review(&fleet, clock_wall());
        while (task_sleep(&fleet.source->task, CHOOSE_INTERVAL_MS));
    } else {
        daemon_state_set_problem(fleet.source->state, PART_SOURCE, error.text);
    }
    for (size_t i = 0; i < fleet.count; i++) {
        task_stop(&fleet.caches[i].task);
        rtr_client_free(&fleet.caches[i].client);
        buffer_free(&fleet.caches[i].records);
    }
    free(fleet.caches);
    return NULL;
}

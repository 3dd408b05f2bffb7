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
    /* An unchanged set is handed on again this often, so that /json does not look stale. */
    RENEWAL_SECONDS = 3600,
    HEAD_START_MS = 3000 /* at startup, a preferred cache gets this long to answer */
};

/* Which cache's data to prefer, worst first. Among equals, the first one configured wins. */
enum cache_rank {
    RANK_UNUSABLE,
    RANK_UNEXPIRED,
    RANK_EMPTY,
    RANK_IN_USE,
    RANK_SYNCED
};

struct upstream_cache {
    struct cache_group *group;
    struct task task;
    struct rtr_client client; /* the task's own */

    struct cache_report report;
    struct buffer records;
    uint64_t changes; /* as the replica counted them when its records were copied */
};

struct cache_group {
    struct source *source;
    pthread_mutex_t lock; /* for the caches' last three members */
    struct upstream_cache *caches;
    size_t count;
    uint64_t started;
    struct upstream_cache *in_use;
    uint64_t changes_in_use;
    int64_t sync_in_use;
};

static void record_sync(struct upstream_cache *cache, int64_t now)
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

static void record_failure(struct upstream_cache *cache, enum rtr_event event, const char *problem)
{
    struct cache_report *report = &cache->report;

    if (strncmp(report->problem, problem, sizeof(report->problem) - 1) != 0)
        log_warning("cache %s: %s", report->address, problem);
    snprintf(report->problem, sizeof(report->problem), "%.*s", (int)sizeof(report->problem) - 1,
             problem);
    report->state = event == RTR_EVENT_NO_DATA ? CACHE_NO_DATA : CACHE_FAILED;
    if (report->state == CACHE_FAILED && cache->client.replica.must_flush &&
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
    struct upstream_cache *cache = context;
    struct cache_group *group = cache->group;
    uint32_t longest = group->source->config->cache_poll;
    uint32_t backoff = 0;
    struct error error;

    cache->client.stop_fd = cache->task.stop_fd;
    while (task_sleep(&cache->task, (int)min_size(backoff * (size_t)1000, INT_MAX))) {
        enum rtr_event event =
            rtr_client_sync(&cache->client, poll_interval(&cache->client.replica, longest), &error);

        if (!task_sleep(&cache->task, 0))
            break;
        pthread_mutex_lock(&group->lock);
        if (event == RTR_EVENT_SYNCED)
            record_sync(cache, clock_wall());
        else
            record_failure(cache, event, error.text);
        pthread_mutex_unlock(&group->lock);
        task_wake(&group->source->task);
        backoff = cache->client.link ? 0 : (uint32_t)min_size(max_size(2 * backoff, 1), longest);
    }
    return NULL;
}

static enum cache_rank rank_of(const struct upstream_cache *cache, int64_t now)
{
    const struct cache_report *report = &cache->report;

    if (now >= report->expires)
        return RANK_UNUSABLE;
    if (report->state == CACHE_SYNCED && report->vrps)
        return RANK_SYNCED;
    if (cache == cache->group->in_use)
        return RANK_IN_USE;
    return report->state == CACHE_SYNCED ? RANK_EMPTY : RANK_UNEXPIRED;
}

static struct upstream_cache *choose(const struct cache_group *group, int64_t now)
{
    bool is_starting = !group->in_use && clock_monotonic_ms() - group->started < HEAD_START_MS;
    enum cache_rank best_rank = RANK_UNUSABLE;
    struct upstream_cache *best = NULL;

    for (size_t i = 0; i < group->count && best_rank != RANK_SYNCED; i++) {
        struct upstream_cache *cache = &group->caches[i];

        if (is_starting && cache->report.state == CACHE_CONNECTING)
            return NULL;
        if (rank_of(cache, now) > best_rank) {
            best = cache;
            best_rank = rank_of(cache, now);
        }
    }
    return best;
}

static void use(struct cache_group *group, struct upstream_cache *cache)
{
    struct payloads set = {.generated = cache->report.last_sync};

    if (records_to_payloads(buffer_bytes(&cache->records), &set) && payloads_sort(&set)) {
        if (cache != group->in_use)
            log_info("using the data of cache %s", cache->report.address);
        group->in_use = cache;
        group->changes_in_use = cache->changes;
        group->sync_in_use = cache->report.last_sync;
        mailbox_put(group->source->mailbox, &set, cache->report.expires);
    }
    payloads_free(&set);
}

static void update_report(const struct cache_group *group)
{
    struct source_report report = {
        .updated = group->in_use ? group->in_use->report.last_sync : 0,
        .caches = calloc(group->count, sizeof(*report.caches)),
    };
    bool has_live_cache = false;

    for (size_t i = 0; report.caches && i < group->count; i++) {
        const struct upstream_cache *cache = &group->caches[i];

        report.caches[report.cache_count++] = cache->report;
        report.caches[i].in_use = cache == group->in_use;
        has_live_cache |=
            cache->report.state == CACHE_CONNECTING || cache->report.state == CACHE_SYNCED;
    }
    daemon_state_set_report(group->source->state, &report);
    daemon_state_set_problem(group->source->state, PART_SOURCE,
                             has_live_cache ? "" : "no cache is giving data");
}

static void choose_and_serve(struct cache_group *group, int64_t now)
{
    pthread_mutex_lock(&group->lock);

    struct upstream_cache *best = choose(group, now);

    if (best && (best != group->in_use || best->changes != group->changes_in_use ||
                 best->report.last_sync - group->sync_in_use >= RENEWAL_SECONDS))
        use(group, best);
    else if (group->in_use)
        mailbox_set_expiry(group->source->mailbox, group->in_use->report.expires);
    update_report(group);
    pthread_mutex_unlock(&group->lock);
}

static bool start_caches(struct cache_group *group, struct error *error)
{
    const struct daemon_config *config = group->source->config;

    group->caches = calloc(config->caches.count, sizeof(*group->caches));
    if (!group->caches)
        return fail_memory(error);
    while (group->count < config->caches.count) {
        const char *address = config->caches.items[group->count];
        struct upstream_cache *cache = &group->caches[group->count++];

        cache->group = group;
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
    struct cache_group group = {context, PTHREAD_MUTEX_INITIALIZER,
                                .started = clock_monotonic_ms()};
    struct error error;

    if (start_caches(&group, &error)) {
        do
            choose_and_serve(&group, clock_wall());
        while (task_sleep(&group.source->task, CHOOSE_INTERVAL_MS));
    } else {
        daemon_state_set_problem(group.source->state, PART_SOURCE, error.text);
    }
    for (size_t i = 0; i < group.count; i++) {
        task_stop(&group.caches[i].task);
        rtr_client_free(&group.caches[i].client);
        buffer_free(&group.caches[i].records);
    }
    free(group.caches);
    return NULL;
}

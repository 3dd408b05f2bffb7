#include "validator/fetch/fetch.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/map.h"
#include "validator/fetch/folder.h"
#include "validator/fetch/https_pool.h"
#include "validator/fetch/mirror.h"
#include "validator/fetch/scheduler.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MIRROR_SWEEP_INTERVAL = 24 * 3600,
    /* The first repositories found under a trust anchor are the registry's, so they go first. */
    LEADING_REPOSITORIES = 4
};

struct fetcher {
    struct scheduler scheduler; /* its lock guards the rest too */
    const struct fetch_settings *settings;
    struct map repositories;
    uint32_t *anchor_counts; /* of the repositories under each trust anchor */
    size_t anchors, anchor_capacity;
    enum fetch_mode mode;
    uint64_t round;
    int64_t last_sweep;
};

/* The CA that asks for a repository. */
struct asker {
    unsigned anchor;
    const struct lineage *lineage;
};

static bool open_sources(struct job_context *context, const char *store_path, struct error *error)
{
    const struct fetch_settings *settings = context->settings;

    if (settings->repo_dir) {
        DIR *folder = opendir(settings->repo_dir);

        return folder ? closedir(folder) == 0 : fail_errno(error, "%s", settings->repo_dir);
    }
    return (context->https = https_pool_new(settings, error)) &&
           (settings->no_rsync || (context->mirrors = mirrors_open(store_path, error)) >= 0);
}

struct fetcher *fetcher_open(const struct fetch_settings *settings, struct store *store,
                             const char *store_path, struct error *error)
{
    struct fetcher *fetcher = calloc(1, sizeof(*fetcher));

    if (!fetcher) {
        fail_memory(error);
        return NULL;
    }
    fetcher->settings = settings;
    fetcher->scheduler.context = (struct job_context){settings, store, .mirrors = -1};
    scheduler_init(&fetcher->scheduler);
    if (open_sources(&fetcher->scheduler.context, store_path, error))
        return fetcher;
    fetcher_close(fetcher);
    return NULL;
}

void fetcher_close(struct fetcher *fetcher)
{
    if (!fetcher)
        return;
    scheduler_destroy(&fetcher->scheduler);
    https_pool_free(fetcher->scheduler.context.https);
    if (fetcher->scheduler.context.mirrors >= 0)
        close(fetcher->scheduler.context.mirrors);
    map_free(&fetcher->repositories, free);
    free(fetcher->anchor_counts);
    free(fetcher);
}

static void lock(struct fetcher *fetcher)
{
    pthread_mutex_lock(&fetcher->scheduler.lock);
}

static void unlock(struct fetcher *fetcher)
{
    pthread_mutex_unlock(&fetcher->scheduler.lock);
}

void fetcher_begin_round(struct fetcher *fetcher, enum fetch_mode mode)
{
    lock(fetcher);
    fetcher->mode = mode;
    fetcher->round++;
    unlock(fetcher);
}

static void forget_unasked(struct fetcher *fetcher)
{
    TAILQ_HEAD(, repository) unasked = TAILQ_HEAD_INITIALIZER(unasked);
    struct repository *repository;

    for (size_t position = 0; (repository = map_next(&fetcher->repositories, &position));)
        if (repository->asked_round != fetcher->round && !repository->status.fetching)
            TAILQ_INSERT_TAIL(&unasked, repository, link);
    for (struct repository *next = TAILQ_FIRST(&unasked); (repository = next);) {
        next = TAILQ_NEXT(repository, link);
        if (!repository->is_anchor)
            fetcher->anchor_counts[repository->anchor]--;
        free(map_remove(&fetcher->repositories, bytes_of_string(repository->uri)));
    }
}

void fetcher_end_round(struct fetcher *fetcher)
{
    int mirrors = fetcher->scheduler.context.mirrors;
    int64_t now = clock_wall();

    lock(fetcher);
    forget_unasked(fetcher);
    if (mirrors >= 0 && fetcher->mode != FETCH_NOTHING && !fetcher->scheduler.progress.pending &&
        llabs(now - fetcher->last_sweep) > MIRROR_SWEEP_INTERVAL) {
        fetcher->last_sweep = now;
        mirrors_remove_unused(mirrors, now);
    }
    unlock(fetcher);
}

static bool add_anchor_count(struct fetcher *fetcher, unsigned anchor)
{
    if (!ARRAY_RESERVE(fetcher->anchor_counts, fetcher->anchor_capacity, (size_t)anchor + 1))
        return false;
    while (fetcher->anchors <= anchor)
        fetcher->anchor_counts[fetcher->anchors++] = 0;
    return true;
}

/* The schedule is kept in the store across restarts. A local --repo-dir needs no rate limit. */
static void load_status(struct fetcher *fetcher, struct repository *repository,
                        enum transport transport)
{
    struct buffer stored = {0};
    struct repository_state state;
    struct error ignored; /* the first fetch meets it again */

    if (fetcher->settings->repo_dir)
        transport = TRANSPORT_LOCAL;
    store_repository_state(fetcher->scheduler.context.store, repository->uri, &stored, &ignored);
    state_decode(buffer_bytes(&stored), transport, &state);
    buffer_free(&stored);
    repository->status = state.status;
    repository->status.uri = repository->uri;
    if (transport != TRANSPORT_LOCAL)
        repository->status.next_attempt = status_next_attempt(&state.status, fetcher->settings);
}

/* `asker` is NULL for a trust anchor's own certificate. */
static struct repository *find_or_add(struct fetcher *fetcher, const char *uri,
                                      enum transport transport, const struct asker *asker)
{
    struct repository *repository = map_get(&fetcher->repositories, bytes_of_string(uri));

    if (repository || (asker && !add_anchor_count(fetcher, asker->anchor)))
        return repository;
    repository = calloc(1, sizeof(*repository) + strlen(uri) + 1);
    if (repository)
        memcpy(repository->uri, uri, strlen(uri) + 1);
    if (!repository ||
        !map_put(&fetcher->repositories, bytes_of_string(repository->uri), repository)) {
        log_error("%s: out of memory", uri);
        free(repository);
        return NULL;
    }
    repository->is_anchor = !asker;
    repository->goes_first = !asker || fetcher->anchor_counts[asker->anchor] < LEADING_REPOSITORIES;
    if (asker) {
        repository->anchor = asker->anchor;
        repository->lineage = *asker->lineage;
        fetcher->anchor_counts[asker->anchor]++;
    }
    load_status(fetcher, repository, transport);
    return repository;
}

static bool is_due(const struct repository_status *status, enum fetch_mode mode)
{
    int64_t now = clock_wall();

    /* A last attempt in the future means that the clock was set back. */
    return mode == FETCH_ALL ||
           (mode == FETCH_DUE && (now >= status->next_attempt || now < status->last_attempt));
}

static void fetch_if_due(struct fetcher *fetcher, struct repository *repository)
{
    if (repository->fetched_round == fetcher->round)
        return;
    repository->fetched_round = fetcher->round;
    if (!repository->status.fetching && is_due(&repository->status, fetcher->mode))
        scheduler_queue(&fetcher->scheduler, repository);
}

static struct fetch_answer answer_with(const struct fetcher *fetcher, struct repository *repository)
{
    if (!repository)
        return (struct fetch_answer){.tried = true};
    repository->asked_round = fetcher->round;

    const struct repository_status *status = &repository->status;

    return (struct fetch_answer){
        .repository = repository->uri,
        .pending = status->fetching,
        .tried = status->last_attempt != 0,
        .attempt_began_ms = repository->attempt_began_ms,
        .due_soon = status->fetching ||
                    status->next_attempt <= clock_wall() + fetcher->settings->refresh + 1,
    };
}

static struct fetch_answer ask(struct fetcher *fetcher, struct repository *repository)
{
    if (repository)
        fetch_if_due(fetcher, repository);
    return answer_with(fetcher, repository);
}

/* rsync fetches whole modules, so all directories of a module share one repository. */
static struct repository *module_of(struct fetcher *fetcher, const struct asker *asker,
                                    const char *directory)
{
    char uri[URI_MAX + 2];
    size_t length = min_size(uri_module_length(directory), URI_MAX);

    memcpy(uri, directory, length);
    memcpy(uri + length, "/", sizeof("/"));
    return find_or_add(fetcher, uri, TRANSPORT_RSYNC, asker);
}

/* A success in the future was dated by a wrong clock, and counts as older than any other. */
static int64_t copy_time(const struct repository_status *status)
{
    return status->last_success > clock_wall() ? 1 : status->last_success;
}

/*
 * Answers with whichever copy was fetched last. rsync is not started while RRDP is being tried
 * again, nor on a full disk, where its copy would take twice the room.
 */
static struct fetch_answer fall_back(struct fetcher *fetcher, struct repository *rrdp,
                                     struct repository *module)
{
    bool retrying = rrdp->status.fetching;
    struct fetch_answer answer =
        retrying || rrdp->status.disk_full ? answer_with(fetcher, module) : ask(fetcher, module);

    answer.tried = answer.tried || rrdp->status.last_success || rrdp->status.disk_full;
    answer.pending = answer.pending || retrying;
    answer.due_soon = answer.due_soon || retrying;
    if (answer.attempt_began_ms < rrdp->attempt_began_ms && !answer.pending)
        answer.attempt_began_ms = rrdp->attempt_began_ms;
    if (!module || !module->status.last_success ||
        copy_time(&module->status) < copy_time(&rrdp->status) + (module->status.failures > 0))
        answer.repository = rrdp->uri;
    return answer;
}

static struct fetch_answer ask_point(struct fetcher *fetcher, const struct asker *asker,
                                     const char *notify, const char *directory)
{
    const struct fetch_settings *settings = fetcher->settings;

    if (!notify || settings->repo_dir || settings->no_rrdp)
        return ask(fetcher, module_of(fetcher, asker, directory));

    struct repository *rrdp = find_or_add(fetcher, notify, TRANSPORT_RRDP, asker);
    struct fetch_answer answer = ask(fetcher, rrdp);

    if (!rrdp || rrdp->status.failures == 0 || settings->no_rsync ||
        status_copy_is_fresh(&rrdp->status, settings, clock_wall()))
        return answer;
    return fall_back(fetcher, rrdp, module_of(fetcher, asker, directory));
}

struct fetch_answer fetcher_ask_point(struct fetcher *fetcher, unsigned anchor,
                                      const struct lineage *lineage, const char *notify,
                                      const char *ca_repository)
{
    lock(fetcher);

    struct fetch_answer answer =
        ask_point(fetcher, &(struct asker){anchor, lineage}, notify, ca_repository);

    unlock(fetcher);
    return answer;
}

/* If a CA has named a TAL's URI as its notification file, the TAL's use of it wins. */
static void reclaim_for_anchor(struct fetcher *fetcher, struct repository *repository,
                               enum transport transport)
{
    fetcher->anchor_counts[repository->anchor]--;
    repository->is_anchor = true;
    repository->fetched_round = 0;
    load_status(fetcher, repository, transport);
}

static bool is_rsync(const char *uri)
{
    return strncasecmp(uri, "rsync:", strlen("rsync:")) == 0;
}

/* A TAL's URIs in the order in which they are tried: HTTPS comes first (RFC 8630 4). */
static const char *anchor_uri(const char *const *uris, size_t count, size_t rank)
{
    for (int rsync = false; rsync <= true; rsync++)
        for (size_t i = 0; i < count; i++)
            if (is_rsync(uris[i]) == rsync && rank-- == 0)
                return uris[i];
    return "";
}

/* False if the next URI should be tried. `*has_copy` is set if this one has ever been fetched. */
static bool ask_anchor(struct fetcher *fetcher, const char *uri, struct fetch_answer *answer,
                       bool *has_copy)
{
    enum transport transport = is_rsync(uri) ? TRANSPORT_RSYNC : TRANSPORT_HTTPS;
    struct repository *repository = find_or_add(fetcher, uri, transport, NULL);

    if (repository && !repository->is_anchor && !repository->status.fetching)
        reclaim_for_anchor(fetcher, repository, transport);
    *answer = ask(fetcher, repository);
    *has_copy = *has_copy || (repository && repository->status.last_success);
    /* The certificate that an earlier URI gave is cached, so no one need wait for this one. */
    answer->tried = answer->tried || *has_copy;
    return repository &&
           (repository->status.failures == 0 || (answer->pending && fetcher->mode == FETCH_ALL));
}

struct fetch_answer fetcher_ask_anchor(struct fetcher *fetcher, const char *const *uris,
                                       size_t count, size_t *index)
{
    const char *repo_dir = fetcher->settings->repo_dir;
    struct fetch_answer answer = {0};
    bool has_copy = false;

    lock(fetcher);
    for (; *index < count; ++*index) {
        const char *uri = anchor_uri(uris, count, *index);

        /* A folder needs the certificate under only one of the URIs. */
        if (repo_dir && *index + 1 < count && !repo_dir_has(repo_dir, uri))
            continue;
        if (ask_anchor(fetcher, uri, &answer, &has_copy))
            break;
    }
    unlock(fetcher);
    return *index < count ? answer : (struct fetch_answer){.tried = true};
}

struct fetch_progress fetcher_wait(struct fetcher *fetcher, uint64_t ended, unsigned timeout_ms)
{
    lock(fetcher);
    if (timeout_ms)
        scheduler_wait(&fetcher->scheduler, ended, timeout_ms);

    struct fetch_progress progress = fetcher->scheduler.progress;

    unlock(fetcher);
    return progress;
}

struct fetch_progress fetcher_progress(struct fetcher *fetcher)
{
    return fetcher_wait(fetcher, 0, 0);
}

static int compare_uris(const void *a, const void *b)
{
    return strcmp(((const struct repository_status *)a)->uri,
                  ((const struct repository_status *)b)->uri);
}

struct repository_status *fetcher_list(struct fetcher *fetcher, size_t *count)
{
    const struct repository *repository;

    lock(fetcher);

    struct repository_status *list = calloc(fetcher->repositories.count + 1, sizeof(*list));

    *count = 0;
    for (size_t position = 0; list && (repository = map_next(&fetcher->repositories, &position));)
        list[(*count)++] = repository->status;
    if (list)
        qsort(list, *count, sizeof(*list), compare_uris);
    unlock(fetcher);
    return list;
}

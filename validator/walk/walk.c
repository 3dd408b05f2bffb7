#include "validator/walk/walk.h"

#include "common/log.h"
#include "validator/walk/anchor_certificate.h"
#include "validator/walk/limits.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    TICK_MS = 50
};

/* A trust anchor, until it has a certificate. */
struct anchor_task {
    struct pool_task task;
    struct time_window window;
};

struct walk {
    const struct walk_plan *plan;
    struct pool *pool;
    struct walk_result *result;
    struct anchor_task *anchor_tasks;
    struct limits limits;
    atomic_bool failed, is_past_deadline, untried, has_waited;
    atomic_size_t points, objects, reused;

    pthread_mutex_t lock; /* over all below, and the result's sources */
    struct fetch_requests *requests;
    struct pool_task *parked;
    atomic_uint wakeups;
};

/* Fetching takes minutes, and what is published meanwhile must not seem to come from the future. */
static int64_t current_time(const struct walk_plan *plan)
{
    return plan->now + (plan->settings->time_stands_still ? 0 : clock_wall() - plan->wall_time);
}

static bool must_wait(struct walk *walk, struct fetch_answer answer)
{
    if (answer.pending && !walk->is_past_deadline &&
        (walk->plan->mode == FETCH_ALL || !answer.tried))
        return true;
    if (!answer.tried && answer.repository)
        walk->untried = true;
    return false;
}

/* `wakeups` is from before the fetcher was asked: if it has moved, the fetch may have ended. */
static void park(struct walk *walk, struct pool_task *task, unsigned wakeups)
{
    walk->has_waited = true;
    pthread_mutex_lock(&walk->lock);
    bool is_parked = wakeups == walk->wakeups;

    task->next = is_parked ? walk->parked : NULL;
    if (is_parked)
        walk->parked = task;
    pthread_mutex_unlock(&walk->lock);
    if (!is_parked)
        pool_submit(walk->pool, task);
}

static void wake_parked(struct walk *walk)
{
    pthread_mutex_lock(&walk->lock);
    struct pool_task *parked = walk->parked;

    walk->parked = NULL;
    walk->wakeups++;
    pthread_mutex_unlock(&walk->lock);
    pool_submit(walk->pool, parked);
}

static bool has_parked(struct walk *walk)
{
    pthread_mutex_lock(&walk->lock);
    bool any = walk->parked != NULL;

    pthread_mutex_unlock(&walk->lock);
    return any;
}

/* With the lock. */
static struct point_source *find_source(struct walk *walk, const char *name)
{
    struct map *sources = &walk->result->sources;
    struct point_source *source = map_get(sources, bytes_of_string(name));
    size_t size = strlen(name) + 1;

    if (source || !(source = calloc(1, sizeof(*source) + size)))
        return source;
    memcpy(source->name, name, size);
    if (map_put(sources, bytes_of_string(source->name), source))
        return source;
    free(source);
    return NULL;
}

static bool note_source(struct walk *walk, struct ca *ca, const char *repository)
{
    pthread_mutex_lock(&walk->lock);
    if ((ca->source = find_source(walk, repository ? repository : "")))
        ca->report.repository = ca->source->name;

    bool noted = ca->source && requests_add_point(walk->requests, ca);

    pthread_mutex_unlock(&walk->lock);
    return noted;
}

static bool submit_children(struct walk *walk, struct ca *ca)
{
    struct cursor objects = cursor_over(ca->report.objects);
    struct object_report object;
    struct delegation delegation;
    struct ca **place = &ca->first_child;
    struct pool_task *tasks = NULL, **end = &tasks;

    while (point_next_object(&objects, &object)) {
        if (!cached_delegation(object.cached, &delegation))
            continue;
        if (!(*place = ca_new_child(ca, &object, &delegation)))
            return false;
        *end = &(*place)->task;
        end = &(*end)->next;
        place = &(*place)->sibling;
    }
    pool_submit(walk->pool, tasks);
    return true;
}

static bool validate_and_descend(struct walk *walk, struct ca *ca, struct pool_worker *worker)
{
    const struct walk_plan *plan = walk->plan;
    struct point_inputs inputs = {plan->settings, plan->store, walk->pool, current_time(plan)};
    struct error reason;

    if (!limits_leave_room(&walk->limits, ca, &reason))
        return point_refuse(ca, &reason);
    if (!point_validate(ca, &inputs, worker))
        return false;
    walk->objects += limits_charge(&walk->limits, ca);
    walk->points++;
    walk->reused += !ca->is_new;
    return ca->report.counts.cas == 0 || submit_children(walk, ca);
}

static bool visit_ca(struct walk *walk, struct ca *ca, struct pool_worker *worker)
{
    struct error reason;
    bool visited;

    if (ca->parent && !ca->is_admitted &&
        !(ca->is_admitted = limits_admit(&walk->limits, ca, &reason))) {
        visited = point_refuse(ca, &reason);
    } else {
        unsigned wakeups = walk->wakeups;
        struct fetch_answer answer = fetcher_ask_point(walk->plan->fetcher, ca->report.anchor,
                                                       ca->notify_uri, ca->report.folder_uri);

        if (must_wait(walk, answer)) {
            park(walk, &ca->task, wakeups);
            return true;
        }
        visited =
            note_source(walk, ca, answer.repository) && validate_and_descend(walk, ca, worker);
    }
    ca_finish(ca);
    return visited && !walk->limits.out_of_memory;
}

/* Tries the TAL's URIs in turn. False while a fetch has to be waited for. */
static bool search_root(struct walk *walk, struct root_search *search, struct pool_worker *worker)
{
    const struct tal *tal = &search->anchor->tal;

    for (size_t index = 0; index < tal->uri_count; index++) {
        size_t first = index;
        struct fetch_answer answer = fetcher_ask_anchor(
            walk->plan->fetcher, (const char *const *)tal->uris, tal->uri_count, &index);

        if (must_wait(walk, answer))
            return false;
        pthread_mutex_lock(&walk->lock);
        if (!requests_add_anchor(walk->requests, tal, first, answer.repository))
            walk->failed = true;
        pthread_mutex_unlock(&walk->lock);
        if (answer.repository && root_search_offer(search, answer.repository, worker->verifier))
            break;
    }
    return true;
}

static bool submit_root(struct walk *walk, uint32_t index, const struct root_search *search)
{
    const struct root_certificate *chosen = &search->chosen;
    struct anchor_report *report = &walk->result->validation.anchors[index];

    walk->anchor_tasks[index].window = search->window;
    if (*search->problem.text)
        snprintf(report->problem, sizeof(report->problem), "%.450s%s", search->problem.text,
                 chosen->uri ? "; using the cached certificate" : "");
    if (!chosen->uri)
        return true;

    struct ca *root = ca_new_root(search->anchor, index, search->anchor->tal.uris[0],
                                  buffer_bytes(&chosen->der), &chosen->certificate);

    if ((walk->result->roots[index] = root))
        pool_submit(walk->pool, &root->task);
    return root != NULL;
}

static bool visit_anchor(struct walk *walk, struct anchor_task *anchor_task,
                         struct pool_worker *worker)
{
    uint32_t index = (uint32_t)(anchor_task - walk->anchor_tasks);
    unsigned wakeups = walk->wakeups;
    struct root_search search;
    bool visited = true;

    root_search_begin(&search, &walk->plan->anchors->items[index], walk->plan->store,
                      current_time(walk->plan));
    if (search_root(walk, &search, worker))
        visited = submit_root(walk, index, &search);
    else
        park(walk, &anchor_task->task, wakeups);
    root_search_end(&search);
    return visited;
}

static void handle_task(void *context, struct pool_task *task, struct pool_worker *worker)
{
    struct walk *walk = context;

    if (!walk->failed && !(task->is_anchor ? visit_anchor(walk, (struct anchor_task *)task, worker)
                                           : visit_ca(walk, ca_of_task(task), worker)))
        walk->failed = true;
}

/* All at once, so that a single worker takes them in the same order each time. */
static void submit_anchors(struct walk *walk)
{
    struct pool_task *tasks = NULL;

    for (size_t i = walk->plan->anchors->count; i-- > 0;) {
        const struct anchor *anchor = &walk->plan->anchors->items[i];
        struct anchor_report *report = &walk->result->validation.anchors[i];

        walk->anchor_tasks[i] =
            (struct anchor_task){{.next = tasks, .is_anchor = true}, WINDOW_ALWAYS};
        if (anchor->usable)
            tasks = &walk->anchor_tasks[i].task;
        else
            snprintf(report->problem, sizeof(report->problem), "%.500s", anchor->problem.text);
    }
    pool_submit(walk->pool, tasks);
}

static void show_progress(struct walk *walk, struct fetch_progress fetches)
{
    char line[128];

    snprintf(line, sizeof(line), "%zu CAs, %zu objects; %zu fetches done, %zu under way, %zu MB",
             walk->points, walk->objects, (size_t)fetches.ended, fetches.pending,
             (size_t)fetches.bytes / 1000000);
    log_progress(line);
}

/* Wakes the parked tasks whenever a fetch ends, until no task is left. */
static void supervise(struct walk *walk)
{
    const struct walk_plan *plan = walk->plan;
    uint64_t ended = 0;

    for (;;) {
        bool is_idle = pool_wait(walk->pool, has_parked(walk) ? 0 : TICK_MS);
        bool is_waiting = has_parked(walk);

        if (is_idle && !is_waiting)
            break;

        struct fetch_progress fetches = fetcher_wait(plan->fetcher, ended, is_waiting * TICK_MS);

        walk->is_past_deadline = clock_monotonic_ms() >= plan->deadline_ms;
        if (walk->is_past_deadline && is_waiting && fetches.pending)
            log_warning("going on without the %zu fetches that are still under way (%s)",
                        fetches.pending, plan->deadline_flag);
        if (fetches.ended != ended || fetches.pending == 0 || walk->is_past_deadline ||
            walk->failed)
            wake_parked(walk);
        ended = fetches.ended;
        if (plan->mode == FETCH_ALL)
            show_progress(walk, fetches);
    }
    if (plan->mode == FETCH_ALL)
        log_progress("");
}

static bool run_tasks(struct walk *walk, struct error *error)
{
    const struct walk_plan *plan = walk->plan;
    struct validation *validation = &walk->result->validation;

    if (!(walk->pool = pool_start(plan->threads, handle_task, walk, error)))
        return false;
    fetcher_begin_round(plan->fetcher, plan->mode);
    submit_anchors(walk);
    supervise(walk);
    validation->signature_checks = pool_stop(walk->pool);
    fetcher_end_round(plan->fetcher);

    validation->points_reused = walk->reused;
    validation->complete = !walk->untried;
    walk->result->is_arbitrary = walk->limits.ran_out && (plan->threads != 1 || walk->has_waited);
    for (size_t i = 0; i < plan->anchors->count; i++)
        validation->next_change =
            time_earlier(validation->next_change, walk->anchor_tasks[i].window.until);
    if (!store_check_reads(plan->store, error))
        return false;
    return (!walk->failed && result_complete(walk->result, plan->fetcher)) || fail_memory(error);
}

struct walk_result *walk_trees(const struct walk_plan *plan, struct fetch_requests *requests,
                               struct error *error)
{
    struct walk walk = {
        .plan = plan,
        .result = result_new(plan->anchors, plan->now),
        .anchor_tasks = calloc(plan->anchors->count, sizeof(struct anchor_task)),
        .limits = {.settings = plan->settings, .lock = PTHREAD_MUTEX_INITIALIZER},
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .requests = requests,
        .is_past_deadline = clock_monotonic_ms() >= plan->deadline_ms,
    };
    bool walked = walk.result && walk.anchor_tasks ? run_tasks(&walk, error) : fail_memory(error);

    limits_free(&walk.limits);
    free(walk.anchor_tasks);
    if (!walked && walk.result)
        validation_free(&walk.result->validation);
    return walked ? walk.result : NULL;
}

#include "validator/walk/walk.h"

#include "common/log.h"
#include "validator/walk/anchor_certificate.h"
#include "validator/walk/limits.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    TICK_MS = 50,
    ORDINARY_POINT_MAX = 10000 /* objects */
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
    atomic_bool failed, is_past_deadline, lacks_anchor, has_waited;
    atomic_size_t points, objects, reused;

    pthread_mutex_t lock; /* over all below, and the result's sources */
    struct fetch_requests *requests;
    struct pool_task *parked;
    atomic_uint wakeups;
};

/*
 * Fetching takes minutes, and what is published meanwhile must not seem to come from the future. If
 * the clock is set during the run, this does not follow, so that all points are checked alike.
 */
static int64_t current_time(const struct walk_plan *plan)
{
    int64_t most = (int64_t)(clock_monotonic_ms() - plan->began_ms) / 1000 + 1;
    int64_t passed = clock_wall() - plan->wall_time;

    if (plan->settings->time_stands_still)
        return plan->now;
    return plan->now + (passed >= 0 && passed <= most ? passed : most - 1);
}

static bool must_wait(const struct walk *walk, struct fetch_answer answer)
{
    return answer.pending && !walk->is_past_deadline &&
           (walk->plan->mode == FETCH_ALL || !answer.tried);
}

/*
 * A routine run goes on without a new repository, unless a CA above has just changed its own ROAs
 * for the addresses of the new CA. Those may count on the new CA's ROAs, as when one is handed
 * down.
 */
static bool must_wait_for_point(const struct walk *walk, struct ca *ca, struct fetch_answer answer,
                                struct pool_worker *worker)
{
    if (!must_wait(walk, answer))
        return false;
    if (!walk->plan->is_routine)
        return true;

    const struct parsed_ca *parsed = ca_parse(ca, walk->plan->store, worker->verifier);

    for (const struct ca *above = ca->parent; parsed && above; above = above->parent) {
        if (point_changes_overlap(&above->changes, &parsed->certificate.resources))
            return true;
    }
    return false;
}

static bool has_given_up(const struct walk *walk)
{
    return walk->failed || (walk->plan->order == WALK_PARALLEL && walk->limits.ran_out);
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

/* Among siblings, the ordinary CAs that the store knows go first, so that they keep their place. */
static uint64_t rank_of(const struct walk *walk, const struct ca *ca, uint32_t number)
{
    uint8_t head[OUTCOME_HEAD_SIZE];

    store_peek_record(walk->plan->store, ca->report.id, head, sizeof(head));

    bool is_known = outcome_peek_work(bytes_of(head, sizeof(head))) <= ORDINARY_POINT_MAX;

    return is_known ? number : (uint64_t)UINT32_MAX + 1 + number;
}

static bool add_children(struct walk *walk, struct ca *ca)
{
    struct cursor objects = cursor_over(ca->report.objects);
    struct object_report object;
    struct delegation delegation;
    struct ca **place = &ca->first_child;
    struct pool_task *tasks = NULL, **end = &tasks;

    for (uint32_t number = 0; point_next_object(&objects, &object); number++) {
        if (!cached_delegation(object.cached, &delegation))
            continue;

        struct ca *child = *place = ca_new_child(ca, &object, &delegation);

        if (!child)
            return false;
        place = &child->sibling;
        if (walk->plan->order == WALK_FAIR) {
            child->queue.rank = rank_of(walk, child, number);
        } else {
            *end = &child->task;
            end = &child->task.next;
        }
    }
    pool_submit(walk->pool, tasks);
    return true;
}

static bool validate_and_descend(struct walk *walk, struct ca *ca, double *cost,
                                 struct pool_worker *worker)
{
    const struct walk_plan *plan = walk->plan;
    struct payload_room room = {
        .held = &walk->limits.spending[ca->report.anchor].payloads,
        .limit = plan->settings->max_anchor_vrps,
        .is_short = key_set_has(plan->cut_before, &ca->path),
    };
    struct point_inputs inputs = {plan->settings, plan->store, walk->pool, current_time(plan),
                                  &room};

    if (!point_validate(ca, &inputs, worker))
        return false;
    *cost += limits_charge(&walk->limits, ca);
    walk->objects += ca->cost.objects;
    walk->points++;
    walk->reused += !ca->is_new;
    return ca->report.counts.cas == 0 || add_children(walk, ca);
}

/* Adds what the visit took to `cost`: see limits.h. */
static bool visit_ca(struct walk *walk, struct ca *ca, double *cost, struct pool_worker *worker)
{
    struct error reason;
    bool visited;

    /* The work may have been spent while the CA was parked. */
    if (ca->is_admitted ? !limits_check_work(&walk->limits, ca, &reason)
                        : !limits_admit(&walk->limits, ca, cost, &reason)) {
        visited = ca_refuse(ca, CAUSE_LIMIT, reason.text);
    } else {
        unsigned wakeups = walk->wakeups;
        struct lineage lineage = ca_lineage(ca);
        struct fetch_answer answer = fetcher_ask_point(walk->plan->fetcher, ca->report.anchor,
                                                       &lineage, ca->notify_uri, ca->folder_uri);

        ca->is_admitted = true;
        if (must_wait_for_point(walk, ca, answer, worker)) {
            park(walk, &ca->task, wakeups);
            return true;
        }
        ca->fetch = answer;
        ca->fetch.repository = NULL;
        visited = note_source(walk, ca, answer.repository) &&
                  validate_and_descend(walk, ca, cost, worker);
    }
    ca_finish(ca);
    return visited && !walk->limits.out_of_memory;
}

/* Visits the CA, and all others of its trust anchor that need not wait. */
static bool visit_fairly(struct walk *walk, struct ca *ca, struct pool_worker *worker)
{
    struct ca *root = walk->result->roots[ca->report.anchor];

    fair_queue_add(ca);
    while ((ca = fair_queue_take(root))) {
        double cost = 0;

        if (!visit_ca(walk, ca, &cost, worker))
            return false;
        fair_queue_done(ca, cost);
    }
    return true;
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
        if (!answer.tried && answer.repository)
            walk->lacks_anchor = true;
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
    double cost = 0;
    bool visited;

    if (has_given_up(walk))
        return;
    if (task->is_anchor)
        visited = visit_anchor(walk, (struct anchor_task *)task, worker);
    else if (walk->plan->order == WALK_FAIR)
        visited = visit_fairly(walk, ca_of_task(task), worker);
    else
        visited = visit_ca(walk, ca_of_task(task), &cost, worker);
    if (!visited)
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
                        fetches.pending,
                        plan->is_routine ? "--new-repository-wait" : "--max-fetch-wait");
        if (fetches.ended != ended || fetches.pending == 0 || walk->is_past_deadline ||
            has_given_up(walk))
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
    unsigned threads = plan->order == WALK_FAIR ? 1 : plan->settings->threads;

    if (!(walk->pool = pool_start(threads, handle_task, walk, error)))
        return false;
    submit_anchors(walk);
    supervise(walk);
    validation->signature_checks = pool_stop(walk->pool);

    validation->points_reused = walk->reused;
    validation->complete = !walk->lacks_anchor;
    walk->result->has_new_outcomes = walk->reused != walk->points;
    walk->result->ran_out = walk->limits.ran_out;
    walk->result->has_waited = walk->has_waited;
    for (size_t i = 0; i < plan->anchors->count; i++)
        validation->next_change =
            time_earlier(validation->next_change, walk->anchor_tasks[i].window.until);
    if (!store_check_reads(plan->store, error))
        return false;
    return !walk->failed || fail_memory(error);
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

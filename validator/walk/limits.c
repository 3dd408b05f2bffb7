#include "validator/walk/limits.h"

#include "validator/fetch/uri.h"

#include <stdio.h>
#include <stdlib.h>

void limits_free(struct limits *limits)
{
    map_free(&limits->visits, NULL);
    map_free(&limits->repositories, free);
}

/*
 * Anyone can certify anyone's key, so a key that was seen before proves nothing. But the same
 * certificate under the same holder of resources adds nothing new, and only so can paths multiply.
 */
static unsigned count_visit(struct limits *limits, struct ca *ca)
{
    uint8_t identity[2 * SHA256_SIZE + sizeof(uint32_t)];

    memcpy(identity, ca->report.certificate_hash, SHA256_SIZE);
    memcpy(identity + SHA256_SIZE, ca->holder->report.certificate_hash, SHA256_SIZE);
    store_be32(identity + 2 * SHA256_SIZE, ca->report.anchor);
    sha256(bytes_of(identity, sizeof(identity)), ca->visit_key);

    struct bytes key = bytes_of(ca->visit_key, SHA256_SIZE);

    pthread_mutex_lock(&limits->lock);
    struct ca *first = map_get(&limits->visits, key);

    if (!first && !map_put(&limits->visits, key, first = ca))
        limits->out_of_memory = true;

    unsigned visits = ++first->visits;

    pthread_mutex_unlock(&limits->lock);
    return visits;
}

static bool check_path(const struct ca *ca, uint32_t max_depth, struct error *reason)
{
    for (const struct ca *above = ca->parent; above; above = above->parent) {
        if (memcmp(above->report.ski, ca->report.ski, SKI_SIZE) == 0)
            return fail(reason, "a loop: it has the key of %s above it", above->certificate_uri);
    }
    return ca->depth <= max_depth ||
           fail(reason, "it lies deeper than %u CAs below its trust anchor (--max-depth)",
                max_depth);
}

/*
 * What a CA makes the fetcher ask for: its notification file, and its rsync module, which is
 * fetched if RRDP fails. Each pair of the two counts as one repository.
 */
static void repository_key(const struct fetch_settings *settings, const struct ca *ca,
                           uint8_t key[SHA256_SIZE])
{
    char text[2 * URI_SIZE_MAX + 32];
    bool uses_rrdp = ca->notify_uri && !settings->no_rrdp;
    size_t module = uses_rrdp && settings->no_rsync ? 0 : uri_module_length(ca->folder_uri);

    snprintf(text, sizeof(text), "%u %s %.*s", ca->report.anchor, uses_rrdp ? ca->notify_uri : "",
             (int)module, ca->folder_uri);
    sha256(bytes_of_string(text), key);
}

static bool count_repository(struct limits *limits, const struct ca *ca, double *cost)
{
    const struct fetch_settings *settings = &limits->settings->fetch;
    struct anchor_spending *spent = &limits->spending[ca->report.anchor];
    uint8_t key[SHA256_SIZE];

    if (settings->repo_dir)
        return true;
    repository_key(settings, ca, key);
    pthread_mutex_lock(&limits->lock);

    bool is_known = map_get(&limits->repositories, bytes_of(key, sizeof(key))) != NULL;
    bool is_added = !is_known && spent->repositories < settings->max_repositories;

    if (is_added) {
        uint8_t *copy = malloc(sizeof(key));

        if (!copy || !map_put(&limits->repositories,
                              bytes_of(memcpy(copy, key, sizeof(key)), sizeof(key)), copy)) {
            limits->out_of_memory = true;
            free(copy);
        }
        spent->repositories++;
        *cost += 1.0 / settings->max_repositories;
    }
    pthread_mutex_unlock(&limits->lock);
    return is_known || is_added;
}

static double objects_allowed(const struct validator_settings *settings)
{
    return (double)settings->max_anchor_objects + (double)OVERRUN_MAX;
}

static double cas_allowed(const struct validator_settings *settings)
{
    return (double)settings->max_cas + (double)OVERRUN_MAX;
}

/*
 * Ends the reason with the smallest subtree around the CA that has cost at least half of what the
 * whole tree has. Only a fair walk knows that, and only its refusals are used. Always false.
 */
static bool run_out(struct limits *limits, struct ca *ca, struct error *reason)
{
    struct ca *root = ca, *culprit = ca;
    size_t used = strlen(reason->text);

    while (root->parent)
        root = root->parent;
    while (culprit->parent && culprit->queue.spent < root->queue.spent / 2)
        culprit = culprit->parent;
    snprintf(reason->text + used, sizeof(reason->text) - used, "; most are at or below %s",
             culprit->certificate_uri);
    ca_blame(ca, culprit);
    limits->ran_out = true;
    return false;
}

bool limits_check_work(struct limits *limits, struct ca *ca, struct error *reason)
{
    const struct validator_settings *settings = limits->settings;
    const struct anchor_spending *spent = &limits->spending[ca->report.anchor];

    if ((double)spent->objects > objects_allowed(settings))
        error_set(reason, "the trust anchor %s has more than %u objects (--max-anchor-objects)",
                  ca->anchor->name, settings->max_anchor_objects);
    else if ((double)spent->cas > cas_allowed(settings))
        error_set(reason, "the trust anchor %s has more than %.0f CAs (--max-cas, and %d more)",
                  ca->anchor->name, cas_allowed(settings), OVERRUN_MAX);
    else
        return true;
    return run_out(limits, ca, reason);
}

bool limits_admit(struct limits *limits, struct ca *ca, double *cost, struct error *reason)
{
    if (!check_path(ca, limits->settings->max_depth, reason))
        return false;
    if (ca->parent && count_visit(limits, ca) > VISITS_MAX) {
        ca_blame(ca, ca->parent);
        limits->ran_out = true;
        return fail(reason, "repeated keys lead to it more than %d times", VISITS_MAX);
    }
    if (!limits_check_work(limits, ca, reason))
        return false;
    if (count_repository(limits, ca, cost))
        return true;
    error_set(reason,
              "the trust anchor %s has reached the limit of %u repositories (--max-repositories)",
              ca->anchor->name, limits->settings->fetch.max_repositories);
    return run_out(limits, ca, reason);
}

double limits_charge(struct limits *limits, const struct ca *ca)
{
    const struct validator_settings *settings = limits->settings;
    struct anchor_spending *spent = &limits->spending[ca->report.anchor];
    uint64_t objects = atomic_fetch_add(&spent->objects, ca->cost.objects) + ca->cost.objects;
    uint64_t cas = atomic_fetch_add(&spent->cas, ca->report.counts.cas) + ca->report.counts.cas;

    /* Even if none is refused: another thread may have let in a CA that comes after this one. */
    if ((double)objects > objects_allowed(settings) || (double)cas > cas_allowed(settings))
        limits->ran_out = true;
    return (double)ca->cost.objects / objects_allowed(settings) +
           ca->report.counts.cas / cas_allowed(settings);
}

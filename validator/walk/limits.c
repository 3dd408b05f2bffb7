#include "validator/walk/limits.h"

#include "validator/walk/result.h"

#include <stdlib.h>

/*
 * Counts CAs, or their objects, by the repositories that have a say in them. With fewer in the key,
 * a repository could use up the allowance of its siblings, or of one whose keys it certifies.
 */
struct limit_counter {
    const struct point_source
        *sources[3]; /* of its holder's certificate, of its own, and of its point */
    atomic_size_t count;
};

void limits_free(struct limits *limits)
{
    map_free(&limits->visits, NULL);
    map_free(&limits->counters, free);
}

static const struct point_source *issuers_source(const struct ca *ca)
{
    return ca->parent ? ca->parent->source : NULL;
}

/* Of objects, or of CAs if `point` is NULL. NULL when memory is short. */
static struct limit_counter *find_counter(struct limits *limits, const struct ca *ca,
                                          const struct point_source *point)
{
    const struct point_source *sources[] = {issuers_source(ca->holder), issuers_source(ca), point};

    pthread_mutex_lock(&limits->lock);
    struct limit_counter *counter = map_get(&limits->counters, bytes_of(sources, sizeof(sources)));

    if (!counter && (counter = calloc(1, sizeof(*counter)))) {
        memcpy(counter->sources, sources, sizeof(sources));
        if (!map_put(&limits->counters, bytes_of(counter->sources, sizeof(sources)), counter)) {
            free(counter);
            counter = NULL;
        }
    }
    pthread_mutex_unlock(&limits->lock);
    if (!counter)
        limits->out_of_memory = true;
    return counter;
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

static bool count_ca(struct limits *limits, struct ca *ca, struct error *reason)
{
    uint32_t max_cas = limits->settings->max_cas;

    if (count_visit(limits, ca) > VISITS_MAX)
        return fail(reason, "repeated keys lead to it more than %d times", VISITS_MAX);

    struct limit_counter *cas = find_counter(limits, ca, NULL);

    return !cas || ++cas->count <= max_cas ||
           fail(reason, "%s certifies more than %u CAs (--max-cas)", ca->parent->source->name,
                max_cas);
}

static bool run_out(struct limits *limits)
{
    limits->ran_out = true;
    return false;
}

bool limits_admit(struct limits *limits, struct ca *ca, struct error *reason)
{
    return check_path(ca, limits->settings->max_depth, reason) &&
           (count_ca(limits, ca, reason) || run_out(limits));
}

static bool check_objects(struct limits *limits, const struct ca *ca, struct error *reason)
{
    const struct validator_settings *settings = limits->settings;
    const struct limit_counter *objects = find_counter(limits, ca, ca->source);

    if (objects && objects->count > settings->max_objects)
        return fail(reason,
                    "the CAs that %s certifies in %s have more than %u objects (--max-ca-objects)",
                    ca->parent->source->name, ca->source->name, settings->max_objects);
    return limits->anchor_objects[ca->report.anchor] <= settings->max_anchor_objects ||
           fail(reason, "the trust anchor %s has more than %u objects (--max-anchor-objects)",
                ca->anchor->name, settings->max_anchor_objects);
}

bool limits_leave_room(struct limits *limits, const struct ca *ca, struct error *reason)
{
    return !ca->parent || check_objects(limits, ca, reason) || run_out(limits);
}

size_t limits_charge(struct limits *limits, const struct ca *ca)
{
    const struct object_counts *counts = &ca->report.counts;
    size_t objects = (size_t)counts->cas + counts->manifests + counts->crls + counts->roas +
                     counts->aspas + counts->router_certificates + counts->ghostbusters +
                     counts->rejected + counts->ignored;
    struct limit_counter *counter = find_counter(limits, ca, ca->source);
    atomic_size_t *of_anchor = &limits->anchor_objects[ca->report.anchor];

    if (counter)
        counter->count += objects;
    *of_anchor += objects;
    /* Even if none is refused: another thread may have let in a CA that comes after this one. */
    if ((counter && counter->count > limits->settings->max_objects) ||
        *of_anchor > limits->settings->max_anchor_objects)
        run_out(limits);
    return objects;
}

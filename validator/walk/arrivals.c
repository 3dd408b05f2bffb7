#include "validator/walk/arrivals.h"

#include "common/log.h"

/* One pass over a run's trees. */
struct arrival_review {
    const struct arrivals *before;
    struct arrivals after; /* without `served` */
    uint64_t began_ms, now_ms, wait_ms;
};

void arrivals_free(struct arrivals *arrivals)
{
    key_set_free(&arrivals->served);
    key_set_free(&arrivals->waiting);
    buffer_free(&arrivals->since);
}

void arrivals_record_key(uint8_t key[SHA256_SIZE])
{
    sha256(bytes_of_string("waiting CAs 1"), key);
}

/* A CA stays the same one when it moves, or gets another certificate. */
static struct ca_key key_of(const struct ca *ca)
{
    struct ca_key key;

    memcpy(key.bytes, ca->report.ski, SKI_SIZE);
    memcpy(key.bytes + SKI_SIZE, ca->anchor->record_key, sizeof(key) - SKI_SIZE);
    return key;
}

bool arrivals_load(struct arrivals *arrivals, struct store *store)
{
    uint64_t now = clock_monotonic_ms();
    uint8_t key[SHA256_SIZE];

    arrivals_record_key(key);
    store_read_record(store, key, &arrivals->waiting.keys);
    for (size_t i = 0; i < arrivals->waiting.keys.size / sizeof(struct ca_key); i++)
        buffer_append(&arrivals->since, &now, sizeof(now));
    return key_set_seal(&arrivals->waiting) && !arrivals->since.failed;
}

/* A subtree with a CA that is being served is not new, as when a key rolls over. */
static bool is_new(const struct arrivals *arrivals, const struct ca *top)
{
    struct ca_key key = key_of(top);

    if (!arrivals->has_served)
        return key_set_has(&arrivals->waiting, &key);
    for (const struct ca *ca = top; ca; ca = ca_next_below(ca, top)) {
        key = key_of(ca);
        if (key_set_has(&arrivals->served, &key))
            return false;
    }
    return true;
}

/*
 * Whether a fetch may yet mend the point. If it shares its issuer's repository, the two arrived
 * together. A repository that is backing off is not waited for.
 */
static bool awaits_fetch(const struct ca *ca, const struct ca *top, uint64_t since_ms)
{
    if (ca->report.state != POINT_FAILED || ca->report.cause == CAUSE_LIMIT)
        return false;
    return !ca->fetch.tried ||
           (ca != top && ca->source != ca->parent->source &&
            ca->fetch.attempt_began_ms < since_ms && (ca->fetch.pending || ca->fetch.due_soon));
}

static bool review_new_ca(struct arrival_review *review, struct ca *top)
{
    struct ca_key key = key_of(top);
    ptrdiff_t known = key_set_find(&review->before->waiting, &key);
    uint64_t since = review->began_ms;
    const struct ca *awaited = top;
    struct error reason;

    if (known >= 0)
        memcpy(&since, review->before->since.data + (size_t)known * sizeof(since), sizeof(since));
    while (awaited && !awaits_fetch(awaited, top, since))
        awaited = ca_next_below(awaited, top);
    if (!awaited)
        return true;
    if (review->now_ms >= since + review->wait_ms) {
        if (awaited != top)
            log_warning("%s: this CA is used now, although %s below it has not been fetched "
                        "(--max-fetch-wait)",
                        top->certificate_uri, awaited->report.repository);
        return true;
    }
    key_set_add(&review->after.waiting, &key);
    buffer_append(&review->after.since, &since, sizeof(since));
    if (since + review->wait_ms < review->after.deadline_ms)
        review->after.deadline_ms = since + review->wait_ms;
    error_set(&reason, "this CA is new or has returned, and waits for a fetch of %s",
              awaited->report.repository);
    return ca_refuse(top, CAUSE_PENDING, reason.text);
}

static bool review_subtree(struct arrival_review *review, struct ca *ca)
{
    if (is_new(review->before, ca))
        return review_new_ca(review, ca);
    for (struct ca *child = ca->first_child; child; child = child->sibling) {
        if (!review_subtree(review, child))
            return false;
    }
    return true;
}

static void save_waiting(struct store *store, struct bytes keys)
{
    uint8_t key[SHA256_SIZE];
    struct error error;

    arrivals_record_key(key);
    if (!store_write_records(store, &(struct store_record){.key = key, .value = keys}, 1, &error))
        log_warning("cannot save which new CAs are waiting: %s", error.text);
}

bool arrivals_hold_back(struct arrivals *arrivals, struct walk_result *result, struct store *store,
                        uint64_t began_ms, uint64_t wait_ms)
{
    struct arrival_review review = {
        arrivals, {.deadline_ms = UINT64_MAX}, began_ms, clock_monotonic_ms(), wait_ms};
    struct arrivals *after = &review.after;
    bool done = true;

    if (!arrivals->has_served && !arrivals_are_waiting(arrivals))
        return true;
    for (size_t i = 0; done && i < result->validation.anchor_count; i++)
        done = !result->roots[i] || review_subtree(&review, result->roots[i]);
    if (!done || !key_set_seal(&after->waiting) || after->since.failed) {
        arrivals_free(after);
        return false;
    }
    if (!bytes_equal(buffer_bytes(&after->waiting.keys), buffer_bytes(&arrivals->waiting.keys)))
        save_waiting(store, buffer_bytes(&after->waiting.keys));
    key_set_free(&arrivals->waiting);
    buffer_free(&arrivals->since);
    arrivals->waiting = after->waiting;
    arrivals->since = after->since;
    arrivals->deadline_ms = after->deadline_ms;
    return true;
}

bool arrivals_note_served(struct arrivals *arrivals, const struct validation *validation)
{
    key_set_free(&arrivals->served);
    for (size_t i = 0; i < validation->point_count; i++) {
        struct ca_key key = key_of((const struct ca *)validation->points[i]);

        if (validation->points[i]->state != POINT_FAILED)
            key_set_add(&arrivals->served, &key);
    }
    arrivals->has_served = true;
    return key_set_seal(&arrivals->served);
}

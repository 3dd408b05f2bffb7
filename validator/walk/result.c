#include "validator/walk/result.h"

#include "common/array.h"

#include <stdio.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

struct walk_result *result_new(const struct anchors *anchors, int64_t now)
{
    struct walk_result *result = calloc(1, sizeof(*result));

    if (!result)
        return NULL;

    struct validation *validation = &result->validation;

    validation->time = now;
    validation->next_change = TIME_NEVER;
    validation->anchors = calloc(anchors->count, sizeof(*validation->anchors));
    result->roots = calloc(anchors->count, sizeof(struct ca *));
    if (!validation->anchors || !result->roots) {
        validation_free(validation);
        return NULL;
    }
    validation->anchor_count = anchors->count;
    for (size_t i = 0; i < anchors->count; i++)
        memcpy(validation->anchors[i].name, anchors->items[i].name, sizeof(anchors->items[i].name));
    return result;
}

void validation_free(struct validation *validation)
{
    struct walk_result *result = (struct walk_result *)validation;

    if (!validation)
        return;
    for (size_t i = 0; i < validation->anchor_count; i++)
        ca_free(result->roots[i]);
    for (size_t i = 0; i < validation->repository_count; i++)
        free((char *)validation->repositories[i].status.uri);
    map_free(&result->sources, free);
    buffer_free(&result->problem_texts);
    free(validation->problems);
    free(result->roots);
    free(validation->anchors);
    free(validation->repositories);
    free(validation->points);
    free(result);
}

static bool list_repositories(struct validation *validation, struct fetcher *fetcher)
{
    size_t count = 0;
    struct repository_status *statuses = fetcher_list(fetcher, &count);
    bool listed = statuses &&
                  (validation->repositories = calloc(count + 1, sizeof(struct repository_report)));

    for (size_t i = 0; listed && i < count; i++) {
        struct repository_status *copy =
            &validation->repositories[validation->repository_count++].status;

        *copy = statuses[i];
        listed = (copy->uri = strdup(copy->uri)) != NULL;
    }
    free(statuses);
    return listed;
}

static int compare_to_repository(const void *uri, const void *repository)
{
    return strcmp(uri, ((const struct repository_report *)repository)->status.uri);
}

static void count_point(struct validation *validation, struct ca *ca)
{
    struct point_report *point = &ca->report;
    struct repository_report *repository =
        bsearch(point->repository, validation->repositories, validation->repository_count,
                sizeof(*repository), compare_to_repository);

    counts_add(&validation->anchors[point->anchor].counts, &point->counts);
    if (repository)
        counts_add(&repository->counts, &point->counts);
    if (point->cause == CAUSE_MISSING && strcmp(point->fault_uri, point->manifest_uri) == 0 &&
        (!repository || repository->status.failures || !repository->status.last_success)) {
        point->cause = CAUSE_FETCH_FAILED;
        point->message =
            ca->fetch.tried
                ? "the manifest is missing, since its repository could not be fetched"
                : "the manifest is missing, since its repository has not been fetched yet";
    }
    if (point->state == POINT_FAILED && !ca->fetch.tried && point->cause != CAUSE_LIMIT &&
        point->cause != CAUSE_PENDING)
        validation->complete = false;
}

static void report_anchor(struct anchor_report *anchor, const struct point_report *root)
{
    anchor->counts.cas++;
    anchor->valid = root->state != POINT_FAILED;
    if (!anchor->valid)
        snprintf(anchor->problem, sizeof(anchor->problem), "%s: %s", root->fault_uri,
                 root->message);
}

bool result_complete(struct walk_result *result, struct fetcher *fetcher)
{
    struct validation *validation = &result->validation;
    size_t capacity = 0;

    if (!list_repositories(validation, fetcher))
        return false;
    for (size_t i = 0; i < validation->anchor_count; i++) {
        for (struct ca *ca = result->roots[i]; ca; ca = ca_next(ca)) {
            if (!ARRAY_RESERVE(validation->points, capacity, validation->point_count + 1))
                return false;
            ca->report.index = validation->point_count;
            validation->points[validation->point_count++] = &ca->report;
            validation->next_change = time_earlier(validation->next_change, ca->window.until);
            count_point(validation, ca);
            result->digest =
                XXH3_64bits_withSeed(ca->context, SHA256_SIZE, result->digest ^ ca->report.digest);
        }
        if (result->roots[i])
            report_anchor(&validation->anchors[i], &result->roots[i]->report);
    }
    return true;
}

struct payload_collector {
    struct payloads *set;
    bool wants_origins;
    const struct point_report **origins;
    size_t capacity;
};

static bool collect_point(struct payload_collector *collector, const struct ca *ca, uint32_t anchor)
{
    const struct point_report *point = &ca->report;
    struct cursor objects = cursor_over(point->objects);
    struct object_report object;
    char uri[URI_SIZE_MAX + FILE_NAME_MAX + 2];
    char *name = stpcpy(uri, point->folder_uri);

    while (point_next_object(&objects, &object)) {
        if (!cached_has_payloads(object.cached))
            continue;

        struct provenance from = {time_earlier(point->expires, object.not_after) + 1, anchor, 0};
        struct payload_source source = {
            .uri = uri,
            .not_before = object.not_before,
            .not_after = object.not_after,
            .chain_not_before = time_later(ca->chain_not_before, object.not_before),
            .chain_not_after = time_earlier(ca->chain_not_after, object.not_after),
        };

        *(char *)mempcpy(name, object.name, strnlen(object.name, FILE_NAME_MAX)) = '\0';
        if (!payloads_add_source(collector->set, &source, &from.source) ||
            !cached_add_payloads(object.cached, from, collector->set))
            return false;
        if (!collector->wants_origins)
            continue;
        if (!ARRAY_RESERVE(collector->origins, collector->capacity, (size_t)from.source + 1))
            return false;
        collector->origins[0] = NULL;
        collector->origins[from.source] = point;
    }
    return true;
}

bool validation_payloads(const struct validation *validation, struct payloads *set,
                         const struct point_report ***origins, struct error *error)
{
    const struct walk_result *result = (const struct walk_result *)validation;
    struct payload_collector collector = {.set = set, .wants_origins = origins != NULL};
    bool collected = true;

    set->generated = validation->time;
    for (size_t i = 0; collected && i < validation->anchor_count; i++) {
        uint32_t anchor = 0;

        collected = payloads_add_anchor(set, validation->anchors[i].name, &anchor);
        for (const struct ca *ca = result->roots[i]; collected && ca; ca = ca_next(ca))
            collected = collect_point(&collector, ca, anchor);
    }
    if (collected && origins)
        *origins = collector.origins;
    else
        free(collector.origins);
    return collected || fail_memory(error);
}

#include "validator/walk/fetch_requests.h"

#include "validator/fetch/uri.h"

#include <stdlib.h>

struct fetch_request {
    const struct tal *tal; /* for a trust anchor certificate, and then `index` is of its URI */
    size_t index;          /* of the trust anchor otherwise */
    struct lineage lineage;
    char *notify_uri, *folder_uri;
    char *repository; /* the answer, or "" */
    uint8_t key[];
};

static void request_free(void *value)
{
    struct fetch_request *request = value;

    free(request->notify_uri);
    free(request->folder_uri);
    free(request->repository);
    free(request);
}

void requests_free(struct fetch_requests *requests)
{
    map_free(&requests->known, request_free);
}

static struct fetch_request *add_request(struct fetch_requests *requests, struct bytes key)
{
    struct fetch_request *request = calloc(1, sizeof(*request) + key.size);

    if (!request)
        return NULL;
    memcpy(request->key, key.data, key.size);
    if (map_put(&requests->known, bytes_of(request->key, key.size), request))
        return request;
    free(request);
    return NULL;
}

bool requests_add_point(struct fetch_requests *requests, const struct ca *ca)
{
    const struct point_report *point = &ca->report;
    char text[sizeof(uint32_t) + 2 * (URI_SIZE_MAX + 1)];

    store_be32(text, point->anchor);

    char *end = stpcpy(text + sizeof(uint32_t), ca->notify_uri ? ca->notify_uri : "") + 1;

    end = mempcpy(end, ca->folder_uri, uri_module_length(ca->folder_uri));

    struct bytes key = bytes_of(text, (size_t)(end - text));

    if (map_get(&requests->known, key))
        return true;

    struct fetch_request *request = add_request(requests, key);

    if (!request)
        return false;
    request->index = point->anchor;
    request->lineage = ca_lineage(ca);
    return (!ca->notify_uri || (request->notify_uri = strdup(ca->notify_uri))) &&
           (request->folder_uri = strdup(ca->folder_uri)) &&
           (request->repository = strdup(point->repository));
}

bool requests_add_anchor(struct fetch_requests *requests, const struct tal *tal, size_t index,
                         const char *repository)
{
    const uintptr_t identity[] = {UINTPTR_MAX, (uintptr_t)tal, index};
    struct bytes key = bytes_of(identity, sizeof(identity));
    struct fetch_request *request = map_get(&requests->known, key);

    if (!request && !(request = add_request(requests, key)))
        return false;
    request->tal = tal;
    request->index = index;
    free(request->repository);
    request->repository = strdup(repository ? repository : "");
    return request->repository != NULL;
}

static struct fetch_answer ask_again(const struct fetch_request *request, struct fetcher *fetcher)
{
    size_t index = request->index;

    if (request->tal)
        return fetcher_ask_anchor(fetcher, (const char *const *)request->tal->uris,
                                  request->tal->uri_count, &index);
    return fetcher_ask_point(fetcher, (unsigned)index, &request->lineage, request->notify_uri,
                             request->folder_uri);
}

bool requests_repeat(const struct fetch_requests *requests, struct fetcher *fetcher)
{
    const struct fetch_request *request;
    bool differs = false;

    fetcher_begin_round(fetcher, FETCH_DUE);
    for (size_t position = 0; (request = map_next(&requests->known, &position));) {
        struct fetch_answer answer = ask_again(request, fetcher);

        differs |= !answer.pending &&
                   strcmp(answer.repository ? answer.repository : "", request->repository) != 0;
    }
    fetcher_end_round(fetcher);
    return differs;
}

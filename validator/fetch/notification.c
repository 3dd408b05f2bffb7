#include "validator/fetch/notification.h"

#include "common/array.h"

#include <stdio.h>
#include <stdlib.h>

void notification_free(struct notification *notification)
{
    for (size_t i = 0; i < notification->delta_count; i++)
        free(notification->deltas[i].url);
    free(notification->deltas);
    free(notification->snapshot.url);
}

static bool set_link(struct rrdp_link *link, const struct rrdp_element *element,
                     struct error *error)
{
    *link = (struct rrdp_link){.serial = element->serial, .url = strdup(element->uri)};
    memcpy(link->hash, element->hash, SHA256_SIZE);
    return link->url || fail_memory(error);
}

bool notification_add(void *context, const struct rrdp_element *element, struct error *error)
{
    struct notification *notification = context;
    struct uri uri;

    if (!uri_parse(element->uri, &uri, error) || !uri_same_origin(&uri, notification->origin))
        return fail(error, "lists %s, which is outside its origin (RFC 9674)", element->uri);
    notification->uris_size += strlen(element->uri);
    if (notification->uris_size > NOTIFICATION_URIS_SIZE_MAX)
        return fail(error, "lists more than the limit of %d bytes of URIs",
                    NOTIFICATION_URIS_SIZE_MAX);
    if (element->kind == RRDP_SNAPSHOT)
        return notification->snapshot.url ? fail(error, "lists two snapshots (RFC 8182 3.5.1.3)")
                                          : set_link(&notification->snapshot, element, error);
    if (!ARRAY_RESERVE(notification->deltas, notification->delta_capacity,
                       notification->delta_count + 1))
        return fail_memory(error);
    return set_link(&notification->deltas[notification->delta_count++], element, error);
}

static int compare_links(const void *a, const void *b)
{
    return COMPARE(((const struct rrdp_link *)a)->serial, ((const struct rrdp_link *)b)->serial);
}

bool notification_complete(struct notification *notification, const struct rrdp_version *version,
                           struct error *error)
{
    notification->version = *version;
    notification->snapshot.serial = version->serial;
    if (notification->delta_count)
        qsort(notification->deltas, notification->delta_count, sizeof(struct rrdp_link),
              compare_links);
    return notification->snapshot.url || fail(error, "lists no snapshot (RFC 8182 3.5.1.3)");
}

const struct rrdp_link *notification_deltas_after(const struct notification *notification,
                                                  uint64_t serial)
{
    uint64_t needed = notification->version.serial - serial;

    if (needed == 0 || needed > notification->delta_count)
        return NULL;

    const struct rrdp_link *first = &notification->deltas[notification->delta_count - needed];

    if (first != notification->deltas && first[-1].serial > serial)
        return NULL;
    for (uint64_t i = 0; i < needed; i++)
        if (first[i].serial != serial + 1 + i)
            return NULL;
    return first;
}

uint64_t notification_rewritten_delta(const struct notification *notification,
                                      const struct repository_state *state)
{
    for (size_t i = 0; i < state->delta_count && notification->delta_count; i++) {
        const struct rrdp_link wanted = {.serial = state->deltas[i].serial};
        const struct rrdp_link *listed =
            bsearch(&wanted, notification->deltas, notification->delta_count, sizeof(wanted),
                    compare_links);

        if (listed && memcmp(listed->hash, state->deltas[i].hash, SHA256_SIZE) != 0)
            return listed->serial;
    }
    return 0;
}

bool notification_is_remembered(const struct notification *notification,
                                const struct repository_state *state)
{
    const struct rrdp_link *last =
        notification_deltas_after(notification, notification->version.serial - 1);

    for (size_t i = 0; last && i < state->delta_count; i++)
        if (state->deltas[i].serial == last->serial)
            return memcmp(state->deltas[i].hash, last->hash, SHA256_SIZE) == 0;
    return false;
}

void notification_remember(const struct notification *notification, struct repository_state *state)
{
    snprintf(state->status.session, sizeof(state->status.session), "%s",
             notification->version.session);
    state->status.serial = notification->version.serial;
    state->delta_count = min_size(notification->delta_count, REMEMBERED_DELTAS_MAX);
    for (size_t i = 0; i < state->delta_count; i++) {
        const struct rrdp_link *link = &notification->deltas[notification->delta_count - 1 - i];

        state->deltas[i].serial = link->serial;
        memcpy(state->deltas[i].hash, link->hash, SHA256_SIZE);
    }
}

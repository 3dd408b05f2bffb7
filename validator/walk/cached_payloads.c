#include "validator/walk/cached_payloads.h"

#include "validator/walk/point_outcome.h"

#include <stdlib.h>

enum cached_kind {
    CACHED_NOTHING,
    CACHED_DELEGATION,
    CACHED_CONTACT,
    CACHED_VRP,
    CACHED_ROUTER_KEYS,
    CACHED_ASPA
};

void cache_delegation(const struct certificate *ca, bool trimmed, struct buffer *out)
{
    uint8_t identity[SHA256_SIZE + URI_SIZE_MAX + 1], id[SHA256_SIZE];
    struct bytes folder = bytes_of(identity + SHA256_SIZE, ca->repository_uri.size);

    sha256(ca->spki, identity);
    memcpy(identity + SHA256_SIZE, ca->repository_uri.data, folder.size);
    if (folder.data[folder.size - 1] != '/')
        identity[SHA256_SIZE + folder.size++] = '/';
    sha256(bytes_of(identity, SHA256_SIZE + folder.size), id);

    buffer_u8(out, CACHED_DELEGATION);
    buffer_append(out, id, SHA256_SIZE);
    buffer_append(out, ca->ski.data, SKI_SIZE);
    buffer_u8(out, !trimmed && !resources_inherit(&ca->resources));
    buffer_text(out, folder);
    buffer_text(out, ca->manifest_uri);
    buffer_text(out, ca->notify_uri);
}

bool cached_delegation(struct bytes cached, struct delegation *delegation)
{
    struct cursor in = cursor_over(cached);

    if (cursor_u8(&in) != CACHED_DELEGATION)
        return false;
    cursor_copy(&in, delegation->id, SHA256_SIZE);
    cursor_copy(&in, delegation->ski, SKI_SIZE);
    delegation->self_contained = cursor_u8(&in);
    delegation->folder_uri = cursor_text(&in);
    delegation->manifest_uri = cursor_text(&in);
    delegation->notify_uri = cursor_text(&in);
    if (!*delegation->notify_uri)
        delegation->notify_uri = NULL;
    return cursor_finished(&in);
}

void cache_contact(const char *contact, struct buffer *out)
{
    buffer_u8(out, CACHED_CONTACT);
    buffer_text(out, bytes_of_string(contact));
}

const char *cached_contact(struct bytes cached)
{
    struct cursor in = cursor_over(cached);

    return cursor_u8(&in) == CACHED_CONTACT ? cursor_text(&in) : NULL;
}

void cache_vrps(const struct roa *roa, struct buffer *out)
{
    for (size_t i = 0; i < roa->prefix_count; i++) {
        const struct prefix *prefix = &roa->prefixes[i].prefix;

        buffer_u8(out, CACHED_VRP);
        buffer_be32(out, roa->asn);
        buffer_u8(out, prefix->family);
        buffer_u8(out, prefix->length);
        buffer_u8(out, roa->prefixes[i].max_length);
        buffer_append(out, prefix->address, family_bits(prefix->family) / 8);
    }
}

bool object_next_vrp(struct cursor *cached, struct vrp *vrp)
{
    if (cursor_u8(cached) != CACHED_VRP)
        return false;
    vrp->asn = cursor_be32(cached);
    vrp->prefix = (struct prefix){.family = cursor_u8(cached)};
    vrp->prefix.length = cursor_u8(cached);
    vrp->max_length = cursor_u8(cached);
    cursor_copy(cached, vrp->prefix.address, family_bits(vrp->prefix.family) / 8);
    return !cached->overrun;
}

static bool add_vrps(struct cursor in, struct provenance from, struct payloads *set)
{
    struct vrp vrp = {.from = from};
    bool added = true;

    while (added && object_next_vrp(&in, &vrp))
        added = payloads_add_vrp(set, &vrp);
    return added;
}

void cache_router_keys(const struct certificate *router, struct buffer *out)
{
    const struct resource_list *numbers = &router->resources.of[RESOURCE_AS];

    buffer_u8(out, CACHED_ROUTER_KEYS);
    buffer_append(out, router->ski.data, SKI_SIZE);
    buffer_be16(out, (uint16_t)router->spki.size);
    buffer_append(out, router->spki.data, router->spki.size);
    for (size_t i = 0; i < numbers->count; i++) {
        for (resource_number asn = numbers->ranges[i].first; asn <= numbers->ranges[i].last; asn++)
            buffer_be32(out, (uint32_t)asn);
    }
}

static bool add_router_keys(struct cursor *in, struct provenance from, struct payloads *set)
{
    struct router_key key = {.from = from};

    cursor_copy(in, key.ski, SKI_SIZE);
    key.spki = cursor_take(in, cursor_be16(in));
    while (in->left) {
        key.asn = cursor_be32(in);
        if (!payloads_add_key(set, &key))
            return false;
    }
    return true;
}

void cache_aspa(const struct aspa_object *aspa, struct buffer *out)
{
    buffer_u8(out, CACHED_ASPA);
    buffer_be32(out, aspa->customer);
    for (size_t i = 0; i < aspa->provider_count; i++)
        buffer_be32(out, aspa->providers[i]);
}

static bool add_aspa(struct cursor *in, struct provenance from, struct payloads *set)
{
    struct aspa aspa = {.customer = cursor_be32(in), .from = from};
    uint32_t *providers = malloc(in->left + sizeof(*providers));

    if (!providers)
        return false;
    while (in->left)
        providers[aspa.provider_count++] = cursor_be32(in);
    aspa.providers = providers;

    bool added = payloads_add_aspa(set, &aspa);

    free(providers);
    return added;
}

bool cached_has_payloads(struct bytes cached)
{
    struct cursor in = cursor_over(cached);

    return cursor_u8(&in) >= CACHED_VRP;
}

bool cached_add_payloads(struct bytes cached, struct provenance from, struct payloads *set)
{
    struct cursor in = cursor_over(cached);

    switch (cursor_u8(&in)) {
    case CACHED_VRP:
        return add_vrps(cursor_over(cached), from, set);
    case CACHED_ROUTER_KEYS:
        return add_router_keys(&in, from, set);
    case CACHED_ASPA:
        return add_aspa(&in, from, set);
    default:
        return true;
    }
}

/* What a valid object contributes, encoded, so that a later run need not parse it again. */
#pragma once

#include "validator/object/aspa.h"
#include "validator/object/roa.h"
#include "validator/validation.h"

/* What the walk needs of a CA certificate in order to go on below it. */
struct delegation {
    uint8_t id[SHA256_SIZE]; /* of its publication point: from its key and its folder */
    uint8_t ski[SKI_SIZE];
    bool self_contained; /* its verified resources are exactly those that it lists */
    const char *folder_uri, *manifest_uri;
    const char *notify_uri; /* or NULL */
};

void cache_delegation(const struct certificate *ca, bool trimmed, struct buffer *out);
void cache_router_keys(const struct certificate *router, struct buffer *out);
void cache_vrps(const struct roa *roa, struct buffer *out);
void cache_aspa(const struct aspa_object *aspa, struct buffer *out);
void cache_contact(const char *contact, struct buffer *out);

/* These borrow from `cached`, and give false or NULL if it is of another kind. */
bool cached_delegation(struct bytes cached, struct delegation *delegation);
const char *cached_contact(struct bytes cached);

bool cached_has_payloads(struct bytes cached);
bool cached_add_payloads(struct bytes cached, struct provenance from, struct payloads *set);

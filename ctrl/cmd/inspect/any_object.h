/* An object of whatever type, validated on its own rather than as part of a tree. */
#pragma once

#include "validator/object/aspa.h"
#include "validator/object/crl.h"
#include "validator/object/ghostbusters.h"
#include "validator/object/manifest.h"
#include "validator/object/roa.h"
#include "validator/object/tal.h"

struct any_object {
    enum object_type type; /* OBJECT_UNKNOWN is a signed object of another content type */
    union {
        struct certificate certificate;
        struct crl crl;
        struct tal tal;
        struct signed_object wrapper; /* also the first member of each that follows */
        struct manifest manifest;
        struct roa roa;
        struct aspa_object aspa;
        struct ghostbusters ghostbusters;
    };
};

/* By the name's extension, or else by the content. */
enum object_type any_object_detect(const char *name, struct bytes content);

bool any_object_parse(enum object_type type, struct bytes content, unsigned waivers,
                      struct any_object *object, struct error *error);
void any_object_free(struct any_object *object);

/*
 * Checks the times, and the signatures that the object's own key made. Given an issuer, it checks
 * that one's signature, names and resources too.
 */
bool any_object_check(const struct any_object *object, const struct certificate *issuer,
                      int64_t now, struct error *error);

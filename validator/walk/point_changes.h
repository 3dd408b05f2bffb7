/* How a point's new outcome differs from its stored one, as far as the CAs below it are affected.
 */
#pragma once

#include "validator/object/resources.h"
#include "validator/walk/point_outcome.h"

/* A CA certificate that the point no longer has. */
struct departed_ca {
    uint8_t ski[SKI_SIZE];
    uint8_t id[SHA256_SIZE];
    char *folder_uri;
};

/* A zeroed one has no changes. */
struct point_changes {
    struct departed_ca *departed; /* in order of key identifier */
    size_t departed_count, departed_capacity;
    struct resources prefixes; /* of the ROAs that came or went */
};

/* `before` has the objects of the earlier outcome. False when memory is short. */
bool point_changes_find(struct bytes before, const struct point_outcome *after,
                        struct point_changes *changes);
void point_changes_free(struct point_changes *changes);

/* NULL if no certificate for that key has gone. */
const struct departed_ca *point_changes_departed(const struct point_changes *changes,
                                                 const uint8_t ski[SKI_SIZE]);

/* Whether a ROA that came or went overlaps the listed addresses. */
bool point_changes_overlap(const struct point_changes *changes, const struct resources *resources);

/* One entry of an export, gathered field by field. The CSV and JSON readers share it. */
#pragma once

#include "common/buffer.h"
#include "common/payload.h"

enum {
    IMPORT_ANCHORS_MAX = 4096
};

enum entry_field {
    FIELD_IGNORED,
    FIELD_ASN, /* or an ASPA's customer */
    FIELD_PREFIX,
    FIELD_MAX_LENGTH,
    FIELD_ANCHOR,
    FIELD_EXPIRES,
    FIELD_SKI,
    FIELD_KEY,
    FIELD_PROVIDER, /* once for each */
    FIELD_COUNT
};

/* Start with `struct entry entry = {.set = set}`. */
struct entry {
    struct payloads *set;
    unsigned present; /* a bit for each field */
    struct vrp vrp;
    uint8_t ski[SKI_SIZE];
    struct buffer key;
    struct buffer providers;
};

/* By any producer's name for it, whatever the case, spaces and punctuation. */
enum entry_field entry_field_named(struct bytes name);

/* A whole number, also as "24.0" or "2.4E+01"; but not as "1.9E+09", which was rounded. */
bool spreadsheet_number(const char *text, uint64_t max, uint64_t *value);

void entry_begin(struct entry *entry);
bool entry_has(const struct entry *entry, enum entry_field field);
bool entry_set(struct entry *entry, enum entry_field field, const char *text, struct error *error);

/* Each checks that the entry is whole, and adds it to the set. */
bool entry_add_vrp(struct entry *entry, struct error *error);
bool entry_add_key(struct entry *entry, struct error *error);
bool entry_add_aspa(struct entry *entry, struct error *error);

void entry_free(struct entry *entry);

/* One entry of an export, gathered field by field. The CSV and JSON readers share it. */
#pragma once

#include "common/payload_kind.h"

enum {
    IMPORT_ANCHORS_MAX = 4096
};

/* Start with `struct import_entry entry = {.set = set}`. */
struct import_entry {
    struct payloads *set;
    struct payload_fields fields;
    struct buffer spki, providers; /* what the fields point to */
};

/* Finds a field by any producer's name for it, whatever the case, spaces and punctuation. */
enum payload_field entry_field_named(struct bytes name);

/* A whole number, also as "24.0" or "2.4E+01"; but not as "1.9E+09", which was rounded. */
bool spreadsheet_number(const char *text, uint64_t max, uint64_t *value);

void entry_begin(struct import_entry *entry);

/* FIELD_PROVIDERS is set once for each provider. */
bool entry_set(struct import_entry *entry, enum payload_field field, const char *text,
               struct error *error);

/* Checks that the entry is a whole payload of that kind, and adds it to the set. */
bool entry_add(struct import_entry *entry, enum payload_kind_id id, struct error *error);

void entry_free(struct import_entry *entry);

/* One export being read: what import.c hands to the reader of its format. */
#pragma once

#include "ctrl/payloads/entry.h"

#include <stdio.h>

struct importer {
    FILE *stream;
    const char *name;
    size_t line; /* that comes next; after a failure, that of the fault */
    struct import_entry entry;
    struct error *truncation_sign; /* as in import.h */
    bool is_json;                  /* a result */
};

/* Reads CSV or JSON, as the first character shows. An error starts with the name. */
bool import_text(struct importer *importer, struct error *error);

bool import_csv(struct importer *importer, struct error *error);
bool import_json(struct importer *importer, struct error *error);

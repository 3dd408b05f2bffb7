/* Reads the payloads that a validator exported. */
#pragma once

#include "common/error.h"
#include "common/payload.h"

#include <rovplane/table.h>

/*
 * Adds the file's payloads to `set`, unsorted and with expired ones kept. The content tells the
 * format: CSV, JSON or a rovplane table, plain or compressed. "-" is standard input. One bad entry
 * fails the file, with its line; the set is then only good for freeing.
 */
bool payloads_import(struct payloads *set, const char *path, struct error *error);

/* The same; and sets `doubt` if there is a sign, though no proof, that the file was cut short. */
bool payloads_import_with_doubt(struct payloads *set, const char *path, struct error *doubt,
                                struct error *error);

/* Adds an open table's VRPs and ASPAs, which expire with it. False when memory is short. */
bool payloads_import_table(struct payloads *set, const struct rov_table *table);

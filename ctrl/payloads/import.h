/* Reads the payloads that a validator exported. */
#pragma once

#include "common/error.h"
#include "common/payload.h"

#include <rovplane/table.h>

/*
 * Adds the file's payloads to `set`, unsorted and with expired ones kept. The content tells the
 * format: CSV, JSON or a rovplane table, plain or compressed. "-" is standard input, and an HTTP or
 * HTTPS URL is downloaded. One bad entry fails the file, with its line; the set is then only good
 * for freeing.
 */
bool payloads_import(struct payloads *set, const char *path, struct error *error);

/* The same. If the file may have been cut short, `truncation_sign` says what suggests that. */
bool payloads_import_checked(struct payloads *set, const char *path, struct error *truncation_sign,
                             struct error *error);

/* Adds an open table's VRPs and ASPAs, which expire with it. False when memory is short. */
bool payloads_import_table(struct payloads *set, const struct rov_table *table);

/* Writes payloads in the formats of Routinator and rpki-client. */
#pragma once

#include "common/error.h"
#include "common/payload.h"

#include <stdio.h>

struct export_format;

#define EXPORT_FORMAT_NAMES \
    "csv, csvcompat, csvext, json, jsonext, slurm, slurm2, bird2, bird3, openbgpd, openbgpd8, " \
    "rpsl or summary"

/* NULL if there is no format of that name. */
const struct export_format *export_format_named(const char *name);
const char *export_media_type(const struct export_format *format);

/* An option parser for a `const struct export_format *`. */
bool option_export_format(void *field, const char *text, struct error *error);

/*
 * Writes a set that payloads_sort() has ordered. A payload with several sources appears once,
 * except in the formats that list sources. The caller checks the stream for errors.
 */
bool payloads_export(const struct payloads *set, const struct export_format *format, FILE *out,
                     struct error *error);

/* Chooses payloads while they are written. A zeroed filter chooses all. */
struct export_filter {
    /* Optional. It must not look at the payload's provenance. */
    bool (*wants)(const void *context, enum payload_kind_id id, const void *payload);
    const void *context;
    bool excludes[PAYLOAD_KINDS]; /* JSON then lacks that kind's array */
};

bool payloads_export_some(const struct payloads *set, const struct export_format *format,
                          const struct export_filter *filter, FILE *out, struct error *error);

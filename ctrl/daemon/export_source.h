/* What the two sources that read another validator's export share: a file, and a URL. */
#pragma once

#include "ctrl/daemon/source.h"

enum {
    EXPORT_STALE_SECONDS = 86400
};

/* Set the first two, and zero the rest. */
struct export_source {
    struct source *source;
    const char *name;
    struct source_report report; /* only its numbers are used */
    int64_t set_expiry;
    int64_t refused_before; /* if all of the last export had expired, when that happened; or 0 */
};

/* Sorts the set, and fails if it is empty or may be cut short, and would replace a good table. */
bool export_source_check(const struct export_source *from, struct payloads *set,
                         const struct error *truncation_sign, struct error *error);

/*
 * Hands a checked set to the publisher. `modified` is when its file was written, on the wall clock,
 * and counts if the export does not say when it was made.
 */
void export_source_publish(struct export_source *from, struct payloads *set, int64_t modified,
                           uint64_t started_ms);

/* The export is known to be the one that was last published. */
void export_source_confirm(struct export_source *from);

/* The last good set stays. */
void export_source_fail(const struct export_source *from, struct error *error);

/*
 * Call it every second or so. It warns once the export is a day old. True if the export should be
 * read again, because it was refused as expired and the clock has since gone back.
 */
bool export_source_tick(struct export_source *from);

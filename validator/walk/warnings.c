#include "validator/walk/warnings.h"

#include "common/buffer.h"
#include "common/clock.h"
#include "common/log.h"
#include "validator/object/hash.h"

#include <stdlib.h>

struct warning_round {
    const struct map *before;
    struct map given;
    struct buffer text;
};

void warnings_free(struct warnings *warnings)
{
    map_free(&warnings->given, free);
}

/* Logs the text that has been gathered, unless it is known, and clears it. */
static void emit(struct warning_round *round, enum log_level level, const char *contact)
{
    uint8_t *digest = malloc(SHA256_SIZE);

    if (*contact)
        buffer_printf(&round->text, "; contact: %s", contact);
    if (digest && !round->text.failed) {
        struct bytes key = bytes_of(digest, SHA256_SIZE);

        sha256(buffer_bytes(&round->text), digest);
        if (!map_get(&round->given, key)) {
            if (!map_get(round->before, key))
                log_message(level, "%s", (const char *)round->text.data);
            if (map_put(&round->given, key, digest))
                digest = NULL;
        }
    }
    free(digest);
    round->text.size = 0;
}

/* A CA without a Ghostbusters record can still be reached through one above it. */
static const char *nearest_contact(const struct point_report *point)
{
    while (!*point->contact && point->parent)
        point = point->parent;
    return point->contact;
}

static void warn_of_point(struct warning_round *round, const struct point_report *point)
{
    buffer_printf(&round->text, "%s: %s", point->fault_uri, point->message);
    if (point->state == POINT_LAST_GOOD)
        buffer_printf(&round->text, "; using the last good publication point of %s until %s",
                      point->folder_uri, time_format(point->expires).text);
    else
        buffer_printf(&round->text, "; nothing of this CA at %s is used", point->folder_uri);
    emit(round, LOG_LEVEL_WARNING, nearest_contact(point));
}

static void warn_of_objects(struct warning_round *round, const struct point_report *point)
{
    struct cursor objects = cursor_over(point->objects);
    struct object_report object;

    while (point_next_object(&objects, &object)) {
        bool is_ignored = object.cause == CAUSE_UNLISTED || object.cause == CAUSE_UNKNOWN_TYPE;

        if (!*object.message || (is_ignored && !log_enabled(LOG_LEVEL_DEBUG)))
            continue;
        buffer_printf(&round->text, "%s%s: %s%s", point->folder_uri, object.name, object.message,
                      object.trimmed ? "; it stays valid for the rest (RFC 8360 4.2.4.4)"
                      : is_ignored   ? "; ignored"
                                     : "");
        emit(round, is_ignored ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING,
             is_ignored ? "" : nearest_contact(point));
    }
}

void warnings_log(struct warnings *warnings, const struct validation *validation)
{
    struct warning_round round = {.before = &warnings->given};

    for (size_t i = 0; i < validation->point_count; i++) {
        const struct point_report *point = validation->points[i];

        if (point->state != POINT_CURRENT)
            warn_of_point(&round, point);
        if (point->counts.rejected || point->counts.trimmed || point->counts.ignored)
            warn_of_objects(&round, point);
    }
    for (size_t i = 0; i < validation->anchor_count; i++) {
        const struct anchor_report *anchor = &validation->anchors[i];

        if (!*anchor->problem)
            continue;
        buffer_printf(&round.text, "trust anchor %s%s: %s", anchor->name,
                      anchor->valid ? "" : " failed", anchor->problem);
        emit(&round, LOG_LEVEL_WARNING, "");
    }
    buffer_free(&round.text);
    warnings_free(warnings);
    warnings->given = round.given;
}

#include "ctrl/cli/suggestion.h"

#include "common/array.h"

#include <ctype.h>
#include <string.h>

enum {
    KNOWN_MAX_LENGTH = 64,
    TYPOS_MAX = 2,
    PART_MIN_LENGTH = 3
};

static size_t edit_distance(const char *a, const char *b)
{
    size_t length = min_size(strlen(b), KNOWN_MAX_LENGTH);
    size_t row[KNOWN_MAX_LENGTH + 1];

    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (; *a; a++) {
        size_t diagonal = row[0]++;

        for (size_t j = 1; j <= length; j++) {
            size_t replaced = diagonal + (tolower((unsigned char)*a) != b[j - 1]);

            diagonal = row[j];
            row[j] = min_size(replaced, min_size(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

void suggestion_consider(struct suggestion *suggestion, const char *known)
{
    size_t distance = edit_distance(suggestion->typed, known);
    bool is_part = strlen(suggestion->typed) >= PART_MIN_LENGTH && strstr(known, suggestion->typed);

    if ((distance <= TYPOS_MAX || is_part) &&
        (!suggestion->nearest || distance < suggestion->distance)) {
        suggestion->nearest = known;
        suggestion->distance = distance;
    }
}

bool suggestion_refuse(const struct suggestion *suggestion, const char *kind, struct error *error)
{
    if (!suggestion->nearest)
        return fail(error, "unknown %s \"%s\"", kind, suggestion->typed);
    return fail(error, "unknown %s \"%s\"; did you mean \"%s\"?", kind, suggestion->typed,
                suggestion->nearest);
}

/*
 * Counts what each folder of a repository holds, without keeping the files, and chooses the folders
 * to leave out so that the rest is within the limits. It does no I/O, and its memory is bounded.
 *
 * Each folder divides its share among its subfolders and its own files. Those that need little get
 * all that they need, and the others get equal parts. The largest is cut first, and only until the
 * rest fits.
 */
#pragma once

#include "common/error.h"
#include "validator/fetch/cuts.h"

enum {
    /* With more folders than this, the subtree that has the most is counted as one. */
    SURVEY_FOLDERS_MAX = 250000
};

enum measure {
    MEASURE_OBJECTS,
    MEASURE_SIZE,
    MEASURE_URIS_SIZE, /* of files alone */
    MEASURES
};

struct survey_limit {
    uint64_t most;
    struct error reason; /* for passing it */
};

/* NULL if memory is short. */
struct survey *survey_new(void);
void survey_free(struct survey *survey);

/* A file, or a folder whose URI ends in a slash. The URI may be any text. */
bool survey_add(struct survey *survey, const char *uri, uint64_t size, struct error *error);

uint64_t survey_total(const struct survey *survey, enum measure measure);

/*
 * Call it once. There are no cuts if all fits. Otherwise a tenth of the limit is left free, so that
 * the next few objects do not call for another survey. False if no file would remain.
 */
bool survey_choose_cuts(struct survey *survey, const struct survey_limit limits[MEASURES],
                        struct cuts *cuts, struct error *error);

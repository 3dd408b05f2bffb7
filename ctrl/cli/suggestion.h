/* Finds the known word that is nearest to a mistyped one. Set `typed`, and zero the rest. */
#pragma once

#include "common/error.h"

#include <stddef.h>

struct suggestion {
    const char *typed;
    const char *nearest; /* borrowed; NULL while nothing is near */
    size_t distance;
};

void suggestion_consider(struct suggestion *suggestion, const char *known);

/* Fails with `unknown KIND "typed"; did you mean "nearest"?`. */
bool suggestion_refuse(const struct suggestion *suggestion, const char *kind, struct error *error);

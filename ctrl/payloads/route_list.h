/* Routes as text: a prefix and an AS number a line, or the columns that a header so names. */
#pragma once

#include "common/prefix.h"
#include "ctrl/files/input.h"

#include <rovplane/table.h>

/* Host bits are allowed. An origin of "none" is that of a path that ends in an AS_SET. */
bool route_parse(const char *prefix, const char *origin, struct rov_route *route,
                 struct error *error);

struct route_line {
    const char *prefix; /* as written; NULL for a blank line or a # comment */
    const char *origin;
    struct rov_route route;
};

/* Cuts the line up in place. The two words may come in either order. */
bool route_line_parse(char *text, struct route_line *line, struct error *error);

struct route_visitor {
    bool (*route)(void *context, const struct route_line *line, struct error *error);
    void (*bad_line)(void *context, const struct error *error); /* if NULL, one ends the reading */
    void *context;
};

/* Visits each route as soon as its line has come. Errors start with the line's number. */
bool route_list_read(FILE *stream, const struct route_visitor *visitor, struct error *error);

/*
 * Reads the routes that an operator has at hand: a list of prefixes and AS numbers, a router's
 * pasted output, a route collector's dump, JSON or MRT. The content tells the format.
 * docs/formats.md describes each.
 */
#pragma once

#include "common/prefix.h"
#include "ctrl/cli/options.h"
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

/* Parses a prefix and an AS number, in either order. It cuts the line up in place. */
bool route_line_parse(char *text, struct route_line *line, struct error *error);

struct route_visitor {
    bool (*route)(void *context, const struct route_line *line, struct error *error);
    /* Optional. Without it, a line that cannot be read ends the reading. */
    void (*bad_line)(void *context, const struct error *error);
    void *context;
};

struct route_list_settings {
    uint32_t local_as; /* the origin of routes with an empty AS path; 0 if it is not known */
};

/* --local-as, for a `struct route_list_settings`. */
extern const struct option_spec route_list_options[];

/*
 * Visits each path of each route, as soon as it has been read. The file may be compressed, and "-"
 * is standard input. What was left out or assumed is logged as a warning at the end.
 */
bool route_list_read(const char *path, const struct route_list_settings *settings,
                     const struct route_visitor *visitor, struct error *error);

/*
 * Routes in JSON. Any object with an origin or an AS path is a route. Its prefix is a member of its
 * own, as in Routinator's input and bgp.tools' table, or of an object around it; or it is the name
 * under which the object stands, as in FRR's output.
 */
#include "common/text.h"
#include "ctrl/files/json_input.h"
#include "ctrl/route_lists/column_names.h"
#include "ctrl/route_lists/reader.h"
#include "ctrl/route_lists/words.h"

#include <ctype.h>

/* An object or an array that is open. */
struct json_level {
    bool is_array;
    bool is_skipped;
    struct word name;         /* of the object's current member, or of the array */
    enum route_column column; /* what that name stands for */
    bool is_under_prefix;     /* its own name, or that of a level above, is a prefix */
    bool has_routes;          /* below it */

    /* The members of a route. */
    struct word prefix, length;
    enum route_column prefix_column, origin_column;
    struct path_origin origin;
};

struct json_route_reader {
    struct route_reader *reader;
    struct json_level levels[JSON_DEPTH_MAX + 1]; /* the first stands for the file */
    unsigned depth;
    struct buffer text;
    struct error error;
};

static bool on_name(void *context, struct bytes name)
{
    struct json_route_reader *json = context;
    struct json_level *level = &json->levels[json->depth];

    snprintf(level->name.text, sizeof(level->name.text), "%.*s", (int)name.size,
             (const char *)name.data);
    level->column = route_column_named(name);
    return true;
}

static bool on_open(void *context, enum json_kind kind)
{
    struct json_route_reader *json = context;
    struct json_level *parent = &json->levels[json->depth];

    if (!json_descend(&json->depth, &json->error))
        return false;

    struct json_level *level = &json->levels[json->depth];

    /* Routinator's answers list the covering VRPs under "validity", and they are no routes. */
    *level = (struct json_level){
        .is_array = kind == JSON_ARRAY,
        .is_skipped = parent->is_skipped || strcmp(parent->name.text, "validity") == 0,
        .is_under_prefix = parent->is_under_prefix,
    };
    if (!parent->is_array && parse_printed_prefix(parent->name.text, &(struct prefix){0})) {
        level->prefix = parent->name;
        level->is_under_prefix = true;
    }
    if (level->is_array)
        level->column = parent->column;
    if (text_ends_with_any_case(parent->name.text, "routes"))
        json->reader->has_routes = true;

    /* A path may be a list of numbers, with a list inside it for a set. */
    if (level->is_array && parent->column == COLUMN_PATH && !parent->is_skipped) {
        struct json_level *route = parent;

        while (route->is_array)
            route--;
        if (route->origin_column <= COLUMN_PATH) {
            route->origin_column = COLUMN_PATH;
            route->origin.end = parent->is_array ? PATH_ENDS_IN_SET : PATH_IS_LOCAL;
        }
        level->is_skipped |= parent->is_array;
    }
    return true;
}

static bool read_origin(struct json_level *route, enum route_column column, enum json_kind kind,
                        const char *text, struct error *error)
{
    /* FRR's "origin" is the ORIGIN attribute. */
    if (column < route->origin_column || column == COLUMN_CUSTOMER ||
        (column == COLUMN_ORIGIN && !strpbrk(text, DIGITS)))
        return true;
    route->origin_column = column;
    if (kind == JSON_NUMBER && strchr(text, '.'))
        return fail(error, "%s is not a whole number; write an AS number in asdot as a string",
                    text);
    if (column == COLUMN_PATH || *text == '{')
        return as_path_origin(strcmp(text, "Local") == 0 ? "" : text, PATH_SYNTAX_USUAL,
                              &route->origin, error);
    route->origin.end = strcmp(text, "none") == 0 ? PATH_ENDS_IN_SET : PATH_ENDS_IN_AS;
    return route->origin.end == PATH_ENDS_IN_SET || asn_parse(text, &route->origin.asn, error);
}

/* The prefix is the route's own, or else the nearest above it. */
static bool visit_route(struct json_route_reader *json, struct json_level *route)
{
    const struct json_level *owner = route;
    char text[2 * sizeof(struct word)];
    struct prefix prefix;

    while (owner > json->levels && !*owner->prefix.text)
        owner--;
    if (!*owner->prefix.text)
        return fail(&json->error, "the route has no \"prefix\"");

    bool adds_length = *owner->length.text && !strchr(owner->prefix.text, '/');

    snprintf(text, sizeof(text), "%s%s%s", owner->prefix.text, adds_length ? "/" : "",
             adds_length ? owner->length.text : "");
    if (!prefix_parse_loose(text, &prefix, &json->error))
        return false;
    if (!strchr(text, '/'))
        reader_note(json->reader, NOTE_HOST_ROUTE, json->reader->input.number);
    reader_visit_origin(json->reader, &prefix, route->origin);
    route->has_routes = true;
    return true;
}

static bool on_scalar(void *context, enum json_kind kind, struct bytes value)
{
    struct json_route_reader *json = context;
    struct json_level *level = &json->levels[json->depth], *route = level;
    enum route_column column = level->column;

    if (level->is_skipped || kind == JSON_NULL || kind == JSON_BOOLEAN)
        return true;
    while (route->is_array)
        route--;

    /* FRR's detailed form has "aspath": {"string": ...}. */
    if (json->depth > 1 && level[-1].column == COLUMN_PATH &&
        strcmp(level->name.text, "string") == 0) {
        column = COLUMN_PATH;
        route = level - 1;
    }
    if (column == COLUMN_OTHER && strcmp(level->name.text, "localAS") != 0)
        return true;
    json->text.size = 0;
    buffer_printf(&json->text, "%.*s", (int)value.size, (const char *)value.data);
    if (json->text.failed)
        return fail_memory(&json->error);
    if (!json_check_string(value, &json->error))
        return false;

    const char *text = text_trim((char *)json->text.data);

    if (column == COLUMN_OTHER) {
        text_to_asn(text, &json->reader->printed_local_as);
    } else if (level->is_array && column != COLUMN_PATH) {
        if (column >= COLUMN_AS && column >= route->origin_column) {
            /* Each of a list of origins is a route, which can be visited only if its prefix came
             * first. */
            if (route->origin_column == column && !visit_route(json, route))
                return false;
            return read_origin(route, column, kind, text, &json->error);
        }
    } else if (column == COLUMN_LENGTH) {
        route->length = first_word(text);
    } else if (column > COLUMN_PREFIX) {
        return read_origin(route, column, kind, text, &json->error);
    } else if (!*route->prefix.text || (strchr(text, '/') && (column > route->prefix_column ||
                                                              !strchr(route->prefix.text, '/')))) {
        /* FRR has the bare address as "prefix", and the prefix as "network". */
        route->prefix_column = column;
        snprintf(route->prefix.text, sizeof(route->prefix.text), "%s", text);
    }
    return true;
}

static bool on_close(void *context)
{
    struct json_route_reader *json = context;
    struct json_level *level = &json->levels[json->depth--], *parent = level - 1;
    struct route_reader *reader = json->reader;

    /* An AS number without a prefix beside it is a route only as an entry of a list. */
    bool is_route =
        level->origin_column == COLUMN_PATH ||
        (level->origin_column &&
         (*level->prefix.text || ((parent->is_array || json->depth == 0) && !level->has_routes)));

    if (is_route && !visit_route(json, level))
        reader_fail(reader, reader->input.number, "%s", json->error.text);
    else if (!is_route && level->prefix_column && !level->has_routes && !level->is_under_prefix)
        reader_fail(reader, reader->input.number, "%s has no \"asn\" or \"as_path\"",
                    level->prefix.text);
    parent->has_routes |= level->has_routes;
    return !reader->has_stopped;
}

void read_json_routes(struct route_reader *reader)
{
    static const struct json_handler handler = {on_name, on_scalar, on_open, on_close};
    struct json_route_reader json;

    json.reader = reader;
    json.levels[0] = (struct json_level){0};
    json.depth = 0;
    json.text = (struct buffer){0};
    reader->input.number++;
    if (!json_read_value(reader->input.stream, &handler, &json, &reader->input.number,
                         &json.error) &&
        !reader->has_stopped)
        reader->has_stopped =
            !fail(reader->error, "line %zu: %s", reader->input.number, json.error.text);
    buffer_free(&json.text);
}

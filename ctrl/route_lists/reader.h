/* What the readers of the route list formats share. route_list.c offers each line to them. */
#pragma once

#include "common/buffer.h"
#include "ctrl/files/csv.h"
#include "ctrl/route_lists/as_path.h"
#include "ctrl/route_lists/route_list.h"

#define EXPECTED_ROUTE "expected a prefix and an AS number, like \"192.0.2.0/24 64500\""

/* What the lines so far have shown the text to be. It may change, as at a prompt. */
enum route_format {
    FORMAT_UNKNOWN,
    FORMAT_LIST, /* a route on each line; all below are a router's output */
    FORMAT_COMMAND,
    FORMAT_BIRD,
    FORMAT_BGP_TABLE,        /* Network, Next Hop, Metric, LocPrf, Weight, Path */
    FORMAT_XR_ADVERTISED,    /* Network, Next Hop, From, AS Path */
    FORMAT_JUNOS_TABLE,      /* Prefix, Nexthop, MED, Lclpref, AS path */
    FORMAT_JUNOS_TERSE,      /* Destination, P, Prf, Metric 1, Metric 2, Next hop, AS path */
    FORMAT_HEADERLESS_TABLE, /* rows of one of those four */
    FORMAT_BGP_DETAIL,       /* BGP routing table entry for ... */
    FORMAT_JUNOS_ROUTES      /* brief, detail or extensive */
};

/* A router prints a prefix once, and its further paths below it. */
enum current_prefix {
    PREFIX_NONE,
    PREFIX_IP,
    PREFIX_OTHER_FAMILY
};

/* The path whose lines are being read, and what becomes of it if no AS path follows. */
enum pending_path {
    PENDING_NOTHING,
    PENDING_OPTIONAL,   /* nothing: the prefix's paths may each have a heading of their own */
    PENDING_REQUIRED,   /* the output is cut short */
    PENDING_BIRD_AS,    /* BIRD's summary has named the origin */
    PENDING_BIRD_NO_AS, /* BIRD's summary stands for an empty path, or for one that ends in a set */
    PENDING_BIRD_NOT_BGP /* a route of another protocol, unless a filter gave it a path */
};

/* What is left out or assumed. Each is counted, and reported once. */
enum route_note {
    NOTE_HOST_ROUTE,
    NOTE_NO_LOCAL_AS,
    NOTE_NOT_BGP,
    NOTE_BIRD_NO_AS,
    NOTE_OTHER_FAMILY,
    NOTE_SPLIT_NUMBER,
    NOTE_FILTERED,
    ROUTE_NOTES
};

/* The columns that a header has named. */
struct route_columns {
    char separator;                /* 0 if there is no header */
    size_t prefix, origin, length; /* `length` is CSV_COLUMNS_MAX if there is none */
    bool is_pair;                  /* there are no other columns */
    bool has_path;                 /* the origin's column holds the whole AS path */
    bool may_list_origins;
};

struct route_reader {
    const struct route_list_settings *settings;
    const struct route_visitor *visitor;
    struct error *error;
    bool has_stopped; /* `error` says why */

    struct input_line input;
    enum route_format format;
    bool has_routes; /* or a sign that the list is meant to be empty */
    struct {
        size_t count, first_line;
    } notes[ROUTE_NOTES];

    /* Of a list. */
    struct route_columns columns;
    bool has_whois_comment;

    /* Of a router's output. */
    uint32_t printed_local_as;
    bool is_filtered; /* the command has a filter that drops lines */
    enum current_prefix current;
    struct prefix prefix;
    size_t prefix_line;
    enum pending_path pending;
    size_t pending_line;
    uint32_t pending_as;
    struct buffer held; /* the start of a line that the next one may continue */
    size_t held_width;  /* of its last piece */
};

/* Reports a line that cannot be read. Unless the visitor takes such lines, the reading stops. */
void reader_fail(struct route_reader *reader, size_t line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

void reader_note(struct route_reader *reader, enum route_note note, size_t line);
void reader_visit(struct route_reader *reader, const struct route_line *line);
void reader_visit_origin(struct route_reader *reader, const struct prefix *prefix,
                         struct path_origin origin);

/* For a router's output. */

/* Makes `word` the current prefix. What is no IP prefix is taken to be of another family. */
void reader_set_prefix(struct route_reader *reader, const char *word);

/* Ends the path before, and starts another of the current prefix. */
void reader_begin_path(struct route_reader *reader, enum pending_path pending);

/* Visits the pending path, now that its origin or its AS path is known. */
void reader_finish_path(struct route_reader *reader, struct path_origin origin);
void reader_finish_as_path(struct route_reader *reader, const char *path, enum path_syntax syntax);

/* Deals with a pending path that will get no more lines. */
void reader_end_path(struct route_reader *reader);

/* Ends the path, and forgets the prefix. */
void reader_set_format(struct route_reader *reader, enum route_format format);

/* Adds a line to the held text, and returns the whole. */
const char *reader_hold(struct route_reader *reader, const char *line);

/*
 * The same for a line that continues an AS path. NULL, after a failure, if it is unclear whether
 * the line break has split the last AS number.
 */
const char *reader_hold_path(struct route_reader *reader, const char *line);

/* Each of these is false if the line is not of its format, and has then done nothing. */
bool read_list_row(struct route_reader *reader, const char *line, struct error *why_not);
bool read_list_header(struct route_reader *reader, const char *line);
bool read_bgpdump_line(struct route_reader *reader, const char *line);
bool read_bird_line(struct route_reader *reader, const char *line);
bool read_bgp_detail_line(struct route_reader *reader, const char *line);
bool read_junos_line(struct route_reader *reader, const char *line);
bool read_table_header(struct route_reader *reader, const char *line);
bool read_table_row(struct route_reader *reader, const char *line);

/* Reads one JSON value from the stream, and the rest of its last line. */
void read_json_routes(struct route_reader *reader);

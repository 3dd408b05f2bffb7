/*
 * The page behind `rovplane routes`: the stored routes of a data plane's sessions, a line each. It
 * is written in short steps between the plane's other work, and only as fast as it is read.
 *
 * GET /routes takes neighbour, state, prefix, origin, exported and format. An empty line ends it.
 */
#pragma once

#include "bgp-hook/tagger/tagger.h"
#include "common/endpoint.h"
#include "ctrl/service/status_pages.h"

#define ROUTES_PATH "/routes"
#define ROUTES_TEXT_COLUMNS "%-15s  %-19s  %-8s  %-9s  %-14s  "

struct route_listing;

/* What a listing needs of a session. Each has a number of its own, and a later one a higher. */
struct listed_session {
    uint64_t number;
    union endpoint neighbour, router;
    const char *name; /* NULL or "" if it has none */
    struct tagger *tagger;
};

/*
 * A data plane's part. On the tagger's thread, it offers its sessions to route_listing_offer(), in
 * any order, and then calls route_listing_step(). A plane with several threads has a set of
 * sessions for each, numbered from 0; it returns false if there is no such set.
 */
typedef bool route_lister(void *context, unsigned set, struct route_listing *listing);

/* The session must last until the step. Neither call allocates, or makes a system call. */
void route_listing_offer(struct route_listing *listing, const struct listed_session *session);
void route_listing_step(struct route_listing *listing);

/* Between those two: the session that the step will list, or NULL. Its name may still be set. */
struct listed_session *route_listing_chosen(struct route_listing *listing);

/* For a `struct status_source`: starts the answer to a request, or says why not. */
enum http_status route_listing_open(const struct request *request, route_lister *lister,
                                    void *context, struct page_stream *stream);

/* Adds a state's bit to `states`, as in `struct tagger_filter`. */
bool route_state_parse(const char *text, unsigned *states, struct error *error);

/* Finds a trust anchor's certificate: the fetched one, or else the cached one (RFC 8630 3). */
#pragma once

#include "validator/walk/ca.h"

struct root_certificate {
    const char *uri; /* NULL while there is none */
    struct buffer der;
    struct certificate certificate;
};

struct root_search {
    const struct anchor *anchor;
    struct store *store;
    int64_t now;
    struct time_window window;
    struct root_certificate chosen;
    bool is_new;          /* the chosen one is not the cached one */
    struct error problem; /* why the last fetched one was not chosen, or "" */
};

/* Starts with the cached certificate, if that is still valid. */
void root_search_begin(struct root_search *search, const struct anchor *anchor, struct store *store,
                       int64_t now);

/* Considers what was fetched from a URI. True if it is valid, which ends the search. */
bool root_search_offer(struct root_search *search, const char *uri, struct verifier *verifier);

/* Caches the choice. */
void root_search_end(struct root_search *search);

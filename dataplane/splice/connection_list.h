/*
 * A file that lists the connections that a process is splicing. Their two ends disagree on the
 * sequence numbers, so a successor that cannot carry one on must know to reset it. The list is
 * kept whether or not the sessions themselves are, and apart from them.
 *
 * A change costs one write(). That happens as a connection opens or closes, and rarely between.
 * Any thread may use an open list. Times are milliseconds of CLOCK_MONOTONIC.
 */
#pragma once

#include "common/error.h"
#include "dataplane/splice/record.h"

struct connection_list;

enum {
    CONNECTION_LIST_VERSION = 1,
    /* So many processes can have their lists in one folder. */
    CONNECTION_LISTS_MAX = 16,
    /* A BGP session that is alive sends something within this time. */
    CONNECTION_LIST_INCOMPLETE_MS = 300 * 1000,
};

struct listed_connection {
    uint32_t slot;
    struct splice_record record;
};

/* What the list held when it was opened. */
struct connection_list_history {
    bool had_predecessor;
    bool was_damaged;
    /* Until then, a connection that is first seen midway may have been spliced. 0 if none was. */
    int64_t incomplete_until;
    struct listed_connection *connections; /* their records are sound, and their slots taken */
    size_t count;
};

/*
 * Takes over the first list in the folder that no process has open, or makes one. With
 * `expects_list`, a missing list counts as one that was lost.
 */
struct connection_list *connection_list_open(const char *folder, bool expects_list, int64_t now,
                                             struct error *error);

/* Leaves the file for a successor, unless `remove` is set. NULL is allowed. */
void connection_list_close(struct connection_list *list, bool remove);

const struct connection_list_history *connection_list_history(const struct connection_list *list);

/* Writes a record to `*slot`, which it chooses if that is 0. The list may be NULL. */
void connection_list_put(struct connection_list *list, uint32_t *slot,
                         const struct splice_record *record);

/* Frees `*slot` and sets it to 0. The list may be NULL, and the slot 0 already. */
void connection_list_remove(struct connection_list *list, uint32_t *slot);

/* Keeps a data plane supplied with the newest table, and tells it when that table expires. */
#pragma once

#include "common/error.h"
#include "dataplane/trie/watch.h"

/*
 * Takes a new table, or the same one again because it has expired or the clock has gone back. Once
 * it returns true, the table before is closed. After an error the table before stays in use, and
 * this one is offered again at each poll.
 */
typedef bool table_user(void *context, const struct rov_table *table, bool expired,
                        struct error *error);

struct table_follower {
    char *path;
    struct table_watch watch;
    struct rov_table *table;   /* the one in use; NULL until there is one */
    struct rov_table *offered; /* a newer one, which has not been accepted yet */
    bool expired;
    bool refusal_logged;
};

/* Copies the path. False when memory is short. */
bool table_follower_init(struct table_follower *follower, const char *path);

/* Closes the tables. A zeroed follower is allowed. */
void table_follower_free(struct table_follower *follower);

/* Calls `use` if there is a change. */
void table_follower_poll(struct table_follower *follower, int64_t now, table_user *use,
                         void *context);

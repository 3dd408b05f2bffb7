#include "ctrl/service/table_follower.h"

#include "common/clock.h"
#include "common/log.h"

#include <stdlib.h>
#include <string.h>

bool table_follower_init(struct table_follower *follower, const char *path)
{
    char *copy = strdup(path);

    *follower = (struct table_follower){.path = copy, .watch = {.path = copy}};
    return copy;
}

void table_follower_free(struct table_follower *follower)
{
    rov_table_close(follower->offered);
    rov_table_close(follower->table);
    free(follower->path);
}

static bool hand_over(struct table_follower *follower, const struct rov_table *table, int64_t now,
                      table_user *use, void *context)
{
    bool expired = now >= rov_table_expires(table);
    struct error error;

    if (!use(context, table, expired, &error)) {
        if (!follower->refusal_logged)
            log_error("%s", error.text);
        follower->refusal_logged = true;
        return false;
    }
    if (expired)
        log_warning("%s expired at %s; is the validator running?", follower->path,
                    time_format(rov_table_expires(table)).text);
    follower->expired = expired;
    follower->refusal_logged = false;
    return true;
}

void table_follower_poll(struct table_follower *follower, int64_t now, table_user *use,
                         void *context)
{
    struct rov_table *newer = table_watch_poll(&follower->watch);

    if (newer) {
        rov_table_close(follower->offered);
        follower->offered = newer;
    }
    if (follower->offered && hand_over(follower, follower->offered, now, use, context)) {
        rov_table_close(follower->table);
        follower->table = follower->offered;
        follower->offered = NULL;
    }
    if (follower->table && follower->expired != (now >= rov_table_expires(follower->table)))
        hand_over(follower, follower->table, now, use, context);
}

#include "dataplane/trie/watch.h"

#include "common/log.h"
#include "common/permission.h"

#include <errno.h>
#include <inttypes.h>

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_mtim.tv_sec == b->st_mtim.tv_sec && a->st_mtim.tv_nsec == b->st_mtim.tv_nsec;
}

/* Whether opening the same file again would be useless. */
static bool is_final(int result)
{
    return result == 0 || result == -EINVAL || result == -EBADMSG || result == -EPROTONOSUPPORT;
}

struct error table_open_error(const char *path, int result)
{
    struct error error;

    error_set(&error, "%s: %s", path, rov_strerror(result));
    errno = -result;
    error_add_permission_advice(&error, path);
    return error;
}

struct rov_table *table_watch_poll(struct table_watch *watch)
{
    struct rov_table *table = NULL;
    struct stat now;
    int result = stat(watch->path, &now) < 0 ? -errno : 0;

    if (result == 0) {
        if (is_same_file(&now, &watch->seen))
            return NULL;
        /* A copy, so that someone who overwrites the file in place cannot take a session down. */
        result = rov_table_open_copy(watch->path, &table);
        if (is_final(result))
            watch->seen = now;
    }
    if (table)
        log_info("%s: generation %" PRIu64 ", %zu VRPs, %zu ASPAs", watch->path,
                 rov_table_generation(table), rov_table_vrp_count(table),
                 rov_table_aspa_count(table));
    else if (result != watch->last_result)
        log_warning("%s; waiting for a table there", table_open_error(watch->path, result).text);
    watch->last_result = result;
    return table;
}

#include "ctrl/cmd/open_table.h"

#include "dataplane/trie/watch.h"

#include <errno.h>

struct rov_table *table_open(const char *path, struct error *error)
{
    struct rov_table *table;
    int result = rov_table_open_copy(path, &table);

    if (result == -ENOENT)
        error_set(error,
                  "%s: there is no table; name one with --table, or publish it with `run`, "
                  "`validate --table` or `compile`",
                  path);
    else if (result < 0)
        *error = table_open_error(path, result);
    return table;
}

#include "ctrl/daemon/table_file.h"

#include "common/clock.h"
#include "dataplane/trie/compile.h"

#include <unistd.h>

enum {
    RETRY_SECONDS = 5
};

static int64_t expiry_of(const struct daemon_config *config, int64_t data_expires, int64_t now)
{
    return time_earlier(data_expires, now + config->table_lifetime);
}

bool table_file_is_due(const struct table_file *file, const struct daemon_config *config,
                       int64_t data_expires, int64_t now)
{
    if (file->retry)
        return now >= file->retry || now < file->retry - RETRY_SECONDS;
    /* A table from the future was written under a wrong clock, and so has a wrong expiry. */
    return !file->written || now < file->written || access(config->table, F_OK) != 0 ||
           (now - file->written >= file->expires - now &&
            expiry_of(config, data_expires, now) > file->expires);
}

static bool give_same_table(const struct payloads *a, const struct payloads *b)
{
    bool same = a->vrp_count == b->vrp_count && a->aspa_count == b->aspa_count &&
                a->anchor_count == b->anchor_count;

    for (size_t i = 0; same && i < a->anchor_count; i++)
        same = strcmp(a->anchors[i], b->anchors[i]) == 0;
    for (size_t i = 0; same && i < a->vrp_count; i++)
        same = vrp_compare(&a->vrps[i], &b->vrps[i]) == 0 &&
               a->vrps[i].from.anchor == b->vrps[i].from.anchor;
    for (size_t i = 0; same && i < a->aspa_count; i++)
        same = aspa_compare(&a->aspas[i], &b->aspas[i]) == 0;
    return same;
}

bool table_file_update(struct table_file *file, const struct daemon_config *config,
                       const struct payloads *last, const struct payloads *set,
                       int64_t data_expires, int64_t now, struct error *error)
{
    struct table_validity validity = {now, expiry_of(config, data_expires, now)};

    if (last && !file->retry && validity.expires >= file->expires &&
        !table_file_is_due(file, config, data_expires, now) && give_same_table(last, set))
        return true;

    bool written = table_publish(set, validity, config->table, error);

    *file = (struct table_file){now, validity.expires, written ? 0 : now + RETRY_SECONDS};
    return written;
}

struct rov_table *table_file_open(const struct table_file *file, const struct daemon_config *config,
                                  const struct payloads *set, int64_t now, struct error *error)
{
    struct rov_table *table;

    if (!file->retry && rov_table_open_copy(config->table, &table) == 0)
        return table;
    return table_compile(set, (struct table_validity){now, file->expires}, error);
}

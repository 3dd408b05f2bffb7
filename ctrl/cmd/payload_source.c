#include "ctrl/cmd/payload_source.h"

#include "ctrl/payloads/download.h"
#include "ctrl/payloads/import.h"
#include "ctrl/payloads/slurm.h"

#include <unistd.h>

static bool is_cache(const char *source)
{
    return strstr(source, "://") ||
           (strchr(source, ':') && !strchr(source, '/') && access(source, F_OK) != 0);
}

bool source_load(const char *source, const struct rtr_cache_settings *rtr, struct payloads *set,
                 struct error *error)
{
    if (!is_http_url(source) && is_cache(source))
        return rtr_fetch(source, rtr, set, error);
    return payloads_import(set, source, error) && (payloads_sort(set) || fail_memory(error));
}

bool source_apply_slurm(const struct string_list *paths, struct payloads *set, struct error *error)
{
    struct slurm *slurm = slurm_load(paths->items, paths->count, error);
    struct slurm_effect effect;
    bool applied = slurm && slurm_apply(slurm, set, &effect, error);

    slurm_release(slurm);
    return applied;
}

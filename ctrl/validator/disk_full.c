#include "ctrl/validator/disk_full.h"

bool disk_full_affects(const struct repository_status *repository, bool was_full)
{
    return repository->disk_full || (was_full && repository->fetching && !repository->last_attempt);
}

bool disk_full_describe(const struct repository_status *repositories, size_t count,
                        struct error *problem)
{
    for (size_t i = 0; i < count; i++) {
        if (repositories[i].disk_full) {
            error_set(problem, "there is no room for %s: %s", repositories[i].uri,
                      repositories[i].problem);
            return true;
        }
    }
    return false;
}

#include "ctrl/daemon/disk_full.h"

/* What fits at last may lead to further repositories, whose payloads are missing as well. */
static bool prolongs(const struct repository_status *repository)
{
    return repository->lacks_room || (repository->fetching && !repository->last_attempt);
}

void shortage_review(struct shortage *shortage, const struct validation *validation, uint64_t now)
{
    bool exists = false;

    for (size_t i = 0; i < validation->repository_count; i++) {
        const struct repository_status *repository = &validation->repositories[i].status;

        exists |= shortage->since ? prolongs(repository) : repository->lacks_room;
    }
    if (!exists)
        shortage->since = 0;
    else if (!shortage->since)
        shortage->since = now;
}

bool shortage_lasts(const struct repository_status *repositories, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (prolongs(&repositories[i]))
            return true;
    return false;
}

bool shortage_describe(const struct repository_status *repositories, size_t count,
                       struct error *problem)
{
    for (size_t i = 0; i < count; i++) {
        if (repositories[i].lacks_room) {
            error_set(problem, "there is no room for %s: %s", repositories[i].uri,
                      repositories[i].problem);
            return true;
        }
    }
    return false;
}

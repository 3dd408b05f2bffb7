/* Tells from the repositories' statuses whether the store's disk is, or was just now, full. */
#pragma once

#include "validator/validation.h"

/*
 * Whether this repository's payloads may be missing because of the disk. After the disk was full,
 * that includes a first fetch under way: what fits at last may lead to further repositories.
 */
bool disk_full_affects(const struct repository_status *repository, bool was_full);

/* True if a repository's last fetch found the disk full. `problem` then names it. */
bool disk_full_describe(const struct repository_status *repositories, size_t count,
                        struct error *problem);

/* The folders in which rsync keeps its copy of each module from one fetch to the next. */
#pragma once

#include "common/error.h"

#include <stdint.h>

#define MIRRORS_FOLDER "rsync" /* in the store */

enum {
    MIRROR_UNUSED_MAX = 7 * 24 * 3600
};

/* Each returns a folder's descriptor or -1, and creates the folder if need be. */
int mirrors_open(const char *store_path, struct error *error);
int mirror_open(int mirrors, const char *uri, struct error *error);

void mirror_empty(int mirror);

/* Removes those that were not opened for MIRROR_UNUSED_MAX seconds. */
void mirrors_remove_unused(int mirrors, int64_t now);

/* Whether their disk is so nearly full that a file of this size may not have fitted. */
bool mirrors_disk_is_full(int mirrors, uint64_t file_size);

/* What folder.c knows, for state.c. */
#pragma once

#include "dataplane/kept/format.h"

struct kept_folder {
    char *path;
    int fd; /* which also holds the lock */
    struct kept_owner *owner;
    struct kept_owner last_owner;
    const char *given_up; /* why sessions below `first_usable` are refused */
    uint64_t *inherited;
    size_t inherited_count, inherited_capacity;
};

struct kept_file_name {
    char text[sizeof("18446744073709551615")];
};

struct kept_file_name kept_file_name(uint64_t number);

/* Says which session this thread works on, for the note about a crash. 0 is none. */
void kept_folder_work_on(uint64_t number);

/*
 * Where the store and the table are when no setting says. That is the system's folder, unless this
 * user may not use it: then it is $XDG_STATE_HOME/rovplane, or ~/.local/state/rovplane.
 */
#pragma once

#include <limits.h>

#define SYSTEM_STATE_DIR "/var/lib/rovplane"
#define DEFAULT_STORE SYSTEM_STATE_DIR "/store"
#define DEFAULT_TABLE SYSTEM_STATE_DIR "/table"

struct default_path {
    char text[PATH_MAX];
};

/* Both take DEFAULT_STORE or DEFAULT_TABLE. The user's own is for one who may not write that. */
struct default_path default_path_to_write(const char *system_path);

/* Such a user reads their own only if they have a newer table there than the system's. */
struct default_path default_path_to_read(const char *system_path);

/* If `path` is the user's own, and so not the one that the help names, logs that. */
void default_path_announce(const char *system_path, const char *path);

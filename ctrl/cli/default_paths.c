#include "ctrl/cli/default_paths.h"

#include "common/log.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static struct default_path path_of(const char *start, const char *middle, const char *end)
{
    struct default_path path;

    snprintf(path.text, sizeof(path.text), "%s%s%s", start, middle, end);
    return path;
}

/* Any other fault, such as a read-only disk, is for the command to report. */
static bool system_folder_is_refused(void)
{
    char folder[] = SYSTEM_STATE_DIR;

    if (faccessat(AT_FDCWD, folder, W_OK, AT_EACCESS) == 0 ||
        (errno == ENOENT && faccessat(AT_FDCWD, dirname(folder), W_OK, AT_EACCESS) == 0))
        return false;
    return errno == EACCES;
}

struct default_path default_path_to_write(const char *system_path)
{
    const char *state_home = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    const char *name = system_path + strlen(SYSTEM_STATE_DIR);

    if (!system_folder_is_refused())
        return path_of(system_path, "", "");
    if (state_home && state_home[0] == '/')
        return path_of(state_home, "/rovplane", name);
    if (home && home[0] == '/')
        return path_of(home, "/.local/state/rovplane", name);
    return path_of(system_path, "", "");
}

/* When the folder's table, or else its store, was last written; 0 if this user can read neither. */
static time_t last_written(const char *table, const char *store)
{
    struct stat status;

    if (access(table, R_OK) == 0 && stat(table, &status) == 0)
        return status.st_mtime;
    return stat(path_of(store, "/data.mdb", "").text, &status) == 0 ? status.st_mtime : 0;
}

struct default_path default_path_to_read(const char *system_path)
{
    time_t own = last_written(default_path_to_write(DEFAULT_TABLE).text,
                              default_path_to_write(DEFAULT_STORE).text);

    return own && own >= last_written(DEFAULT_TABLE, DEFAULT_STORE)
               ? default_path_to_write(system_path)
               : path_of(system_path, "", "");
}

void default_path_announce(const char *system_path, const char *path)
{
    if (strcmp(path, system_path) != 0 &&
        strcmp(path, default_path_to_write(system_path).text) == 0)
        log_info("using %s, since this user cannot write to " SYSTEM_STATE_DIR, path);
}

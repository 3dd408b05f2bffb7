#include "common/permission.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LOOKUP_SIZE = 4096
};

struct account_name {
    char text[LOGIN_NAME_MAX];
};

static struct account_name user_name(uid_t id)
{
    char room[LOOKUP_SIZE];
    struct passwd entry, *found = NULL;
    struct account_name name;

    if (getpwuid_r(id, &entry, room, sizeof(room), &found) == 0 && found)
        snprintf(name.text, sizeof(name.text), "%s", entry.pw_name);
    else
        snprintf(name.text, sizeof(name.text), "%u", id);
    return name;
}

static struct account_name group_name(gid_t id)
{
    char room[LOOKUP_SIZE];
    struct group entry, *found = NULL;
    struct account_name name;

    if (getgrgid_r(id, &entry, room, sizeof(room), &found) == 0 && found)
        snprintf(name.text, sizeof(name.text), "%s", entry.gr_name);
    else
        snprintf(name.text, sizeof(name.text), "%u", id);
    return name;
}

static bool is_refused(const char *path, int access)
{
    return faccessat(AT_FDCWD, path, access, AT_EACCESS) != 0 && errno == EACCES;
}

/* Shortens `path` to the deepest part of it that this process can see. False if there is none. */
static bool find_deepest_visible(char *path, struct stat *status)
{
    while (stat(path, status) != 0) {
        char *slash = strrchr(path, '/');

        if (strcmp(path, ".") == 0 || strcmp(path, "/") == 0)
            return false;
        if (slash)
            slash[slash == path] = '\0';
        else
            memcpy(path, ".", sizeof("."));
    }
    return true;
}

/* The first of search, read and write that is refused, or 0 if the mode is not the cause. */
static int refused_access(const char *path, const struct stat *status)
{
    if (S_ISDIR(status->st_mode) && is_refused(path, X_OK))
        return X_OK;
    if (is_refused(path, R_OK))
        return R_OK;
    return is_refused(path, W_OK) ? W_OK : 0;
}

static void add_advice(struct error *error, const char *path, const struct stat *status, int access)
{
    /* R_OK, W_OK and X_OK are the bits of a mode for others, and those for the group lie above. */
    bool group_may = status->st_mode & (mode_t)access << 3;

    if (status->st_uid == geteuid())
        error_set(error, "%s; the mode of %s, %03o, shuts out its own user", error->text, path,
                  status->st_mode & ACCESSPERMS);
    else
        error_set(error, "%s; %s needs the user %s%s%s, and this is %s", error->text, path,
                  user_name(status->st_uid).text, group_may ? " or the group " : "",
                  group_may ? group_name(status->st_gid).text : "", user_name(geteuid()).text);
}

void error_add_permission_advice(struct error *error, const char *path)
{
    char obstacle[PATH_MAX];
    struct stat status;

    if (errno != EACCES)
        return;
    snprintf(obstacle, sizeof(obstacle), "%s", path);

    int access = find_deepest_visible(obstacle, &status) ? refused_access(obstacle, &status) : 0;

    if (access)
        add_advice(error, obstacle, &status, access);
    errno = EACCES;
}

#include "validator/fetch/mirror.h"

#include "common/text.h"
#include "validator/object/hash.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    NAME_HASH_SIZE = 16,
    FEW_INODES = 1000,
    OPEN_FOLDER = O_RDONLY | O_DIRECTORY | O_CLOEXEC
};

static int open_or_create(int base, const char *name, struct error *error)
{
    int folder = -1;

    if (mkdirat(base, name, 0755) == 0 || errno == EEXIST)
        folder = openat(base, name, OPEN_FOLDER | O_NOFOLLOW);
    if (folder < 0)
        error_set_errno(error, "cannot open the store's folder %s", name);
    return folder;
}

int mirrors_open(const char *store_path, struct error *error)
{
    int store = open(store_path, OPEN_FOLDER);

    if (store < 0) {
        error_set_errno(error, "%s", store_path);
        return -1;
    }

    int mirrors = open_or_create(store, MIRRORS_FOLDER, error);

    close(store);
    return mirrors;
}

int mirror_open(int mirrors, const char *uri, struct error *error)
{
    uint8_t hash[SHA256_SIZE];
    char name[2 * NAME_HASH_SIZE + 1];

    sha256(bytes_of_string(uri), hash);
    hex_encode(name, bytes_of(hash, NAME_HASH_SIZE));

    int mirror = open_or_create(mirrors, name, error);

    if (mirror >= 0)
        futimens(mirror, NULL);
    return mirror;
}

bool mirrors_disk_is_full(int mirrors, uint64_t file_size)
{
    struct statvfs disk;

    return fstatvfs(mirrors, &disk) == 0 &&
           ((disk.f_blocks && disk.f_bavail * disk.f_frsize < file_size) ||
            (disk.f_files && disk.f_favail < FEW_INODES));
}

/* Removes the entries of a folder that last changed before a moment, with all that they hold. */
static void remove_entries(int base, const char *name, int64_t before)
{
    int folder = openat(base, name, OPEN_FOLDER | O_NOFOLLOW);
    DIR *listing = folder < 0 ? NULL : fdopendir(folder);

    if (!listing) {
        if (folder >= 0)
            close(folder);
        return;
    }
    for (const struct dirent *entry; (entry = readdir(listing));) {
        struct stat status;

        if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0 ||
            fstatat(folder, entry->d_name, &status, AT_SYMLINK_NOFOLLOW) != 0 ||
            status.st_ctime >= before)
            continue;
        if (S_ISDIR(status.st_mode))
            remove_entries(folder, entry->d_name, INT64_MAX);
        unlinkat(folder, entry->d_name, S_ISDIR(status.st_mode) ? AT_REMOVEDIR : 0);
    }
    closedir(listing);
}

void mirror_empty(int mirror)
{
    remove_entries(mirror, ".", INT64_MAX);
}

void mirrors_remove_unused(int mirrors, int64_t now)
{
    remove_entries(mirrors, ".", now - MIRROR_UNUSED_MAX);
}

#include "validator/store/environment.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LOCK_HEADER_SIZE = 256, /* at most */
    LOCK_READER_SIZE = 64
};

bool result_is_lack_of_room(int result)
{
    return result == ENOSPC || result == EDQUOT || result == EIO;
}

/*
 * LMDB maps its lock file with holes in it, and touching one on a full disk is a SIGBUS. The file's
 * size, which tells other processes how many readers there may be, is left to LMDB, as is the
 * report of any other fault.
 */
static int reserve_lock_file(MDB_env *env, const char *directory)
{
    char path[PATH_MAX];
    unsigned readers;
    struct stat status;
    int file, result = 0;

    if (mdb_env_get_maxreaders(env, &readers) != 0 ||
        snprintf(path, sizeof(path), "%s/" LOCK_FILE, directory) >= PATH_MAX ||
        (file = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0644)) < 0)
        return 0;

    off_t size = LOCK_HEADER_SIZE + (off_t)readers * LOCK_READER_SIZE;

    if (fstat(file, &status) == 0 && status.st_blocks * S_BLKSIZE < size &&
        fallocate(file, FALLOC_FL_KEEP_SIZE, 0, size) < 0)
        result = errno;
    close(file);
    return result == ENOSPC || result == EDQUOT ? result : 0;
}

/*
 * Without the second sync of each commit, a power cut may undo the last one, but damages nothing.
 * Reader slots belong to transactions, not to threads, which come and go.
 */
static int open_files(MDB_env *env, const char *directory)
{
    int data, result = reserve_lock_file(env, directory);

    if (result == 0)
        result = mdb_env_open(env, directory, MDB_NOTLS | MDB_NOMETASYNC, 0644);
    if (result == 0 && (result = mdb_env_get_fd(env, &data)) == 0)
        fcntl(data, F_SETFD, FD_CLOEXEC);
    return result;
}

/* For a file that root made before the folder changed hands. */
static int hand_over(int folder, const char *name, const struct stat *owner)
{
    int file = openat(folder, name, O_PATH | O_NOFOLLOW | O_CLOEXEC), result = 0;
    struct stat status;

    if (file < 0)
        return 0;
    if (fstat(file, &status) == 0 && status.st_uid == 0 && S_ISREG(status.st_mode) &&
        status.st_nlink == 1 && fchownat(file, "", owner->st_uid, owner->st_gid, AT_EMPTY_PATH) < 0)
        result = errno;
    close(file);
    return result;
}

/* The kernel resets these two settings at each change of identity. */
static int open_files_as(MDB_env *env, const char *directory, const struct stat *owner)
{
    int dumpable = prctl(PR_GET_DUMPABLE), death_signal = 0;

    prctl(PR_GET_PDEATHSIG, &death_signal);
    setfsgid(owner->st_gid);
    setfsuid(owner->st_uid);

    int result = open_files(env, directory);

    setfsuid(geteuid());
    setfsgid(getegid());
    prctl(PR_SET_DUMPABLE, dumpable);
    prctl(PR_SET_PDEATHSIG, death_signal);
    return result;
}

/* The path through the descriptor cannot be swapped, and needs no right to the folders above. */
static int open_as_root(MDB_env *env, int folder, const char *directory)
{
    char fixed[32];
    struct stat owner;
    int result;

    snprintf(fixed, sizeof(fixed), "/proc/self/fd/%d", folder);
    if (access(fixed, F_OK) == 0)
        directory = fixed;
    if (fstat(folder, &owner) < 0)
        return errno;
    if (owner.st_uid == 0)
        return open_files(env, directory);
    if ((result = hand_over(folder, DATA_FILE, &owner)) ||
        (result = hand_over(folder, LOCK_FILE, &owner)))
        return result;
    return open_files_as(env, directory, &owner);
}

int environment_open(MDB_env *env, const char *directory)
{
    if (geteuid() != 0)
        return open_files(env, directory);

    int folder = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0)
        return errno;

    int result = open_as_root(env, folder, directory);

    close(folder);
    return result;
}

/* Not MDB_PANIC, which follows a failed write of the meta page: that leaves the last one whole. */
bool result_is_damage(int result)
{
    return result == MDB_CORRUPTED || result == MDB_PAGE_NOTFOUND || result == MDB_INVALID ||
           result == MDB_VERSION_MISMATCH || result == MDB_INCOMPATIBLE ||
           result == MDB_CURSOR_FULL || result == MDB_PAGE_FULL || result == MDB_BAD_TXN;
}

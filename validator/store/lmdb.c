#include "validator/store/lmdb.h"

#include "common/array.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    LOCK_HEADER_SIZE = 256, /* at most */
    LOCK_READER_SIZE = 64,
    EXIT_DAMAGED = 3
};

/* LMDB gives EIO for a short write. */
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

int lmdb_open(MDB_env **env, const char *directory, const struct lmdb_layout *layout)
{
    int result;

    if ((result = mdb_env_create(env)) ||
        (result = mdb_env_set_maxdbs(*env, layout->table_count)) ||
        (result = mdb_env_set_maxreaders(*env, layout->readers)) ||
        (result = mdb_env_set_mapsize(*env, layout->map_size)))
        return result;
    if (geteuid() != 0)
        return open_files(*env, directory);

    int folder = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0)
        return errno;
    result = open_as_root(*env, folder, directory);
    close(folder);
    return result;
}

void lmdb_close(MDB_env **env)
{
    if (*env)
        mdb_env_close(*env);
    *env = NULL;
}

int lmdb_open_tables(MDB_txn *txn, const struct lmdb_layout *layout, unsigned flags,
                     MDB_dbi *tables)
{
    int result = 0;

    for (size_t i = 0; i < layout->table_count && result == 0; i++)
        result = mdb_dbi_open(txn, layout->table_names[i], flags, &tables[i]);
    return result;
}

/*
 * A reader that was killed, as `rovplane changes | head` is by SIGPIPE, still has its slot. It also
 * keeps every page that a write frees from being used again.
 */
int lmdb_begin(MDB_env *env, unsigned flags, MDB_txn **txn)
{
    *txn = NULL;
    if (!(flags & MDB_RDONLY))
        mdb_reader_check(env, NULL);

    int result = mdb_txn_begin(env, NULL, flags, txn);

    if (result == MDB_READERS_FULL && mdb_reader_check(env, NULL) == 0)
        result = mdb_txn_begin(env, NULL, flags, txn);
    return result;
}

int lmdb_end(MDB_txn *txn, int result)
{
    if (result == 0)
        return mdb_txn_commit(txn);
    if (txn)
        mdb_txn_abort(txn);
    return result;
}

int lmdb_get(MDB_txn *txn, MDB_dbi table, struct bytes key, struct bytes *value)
{
    MDB_val name = lmdb_value(key), stored;
    int result = mdb_get(txn, table, &name, &stored);

    *value = result ? bytes_of(NULL, 0) : bytes_of(stored.mv_data, stored.mv_size);
    return result;
}

int lmdb_put(MDB_txn *txn, MDB_dbi table, struct bytes key, struct bytes value, unsigned flags)
{
    MDB_val name = lmdb_value(key), content = lmdb_value(value);

    return mdb_put(txn, table, &name, &content, flags);
}

int lmdb_delete(MDB_txn *txn, MDB_dbi table, struct bytes key)
{
    MDB_val name = lmdb_value(key);

    return unless_absent(mdb_del(txn, table, &name, NULL));
}

int lmdb_move(MDB_cursor *cursor, MDB_cursor_op move, struct bytes *key, struct bytes *value)
{
    MDB_val name = lmdb_value(*key), stored;
    int result = mdb_cursor_get(cursor, &name, &stored, move);

    if (result == 0) {
        *key = bytes_of(name.mv_data, name.mv_size);
        *value = bytes_of(stored.mv_data, stored.mv_size);
    }
    return result;
}

/* Not MDB_PANIC, which follows a failed write of the meta page: that leaves the last one whole. */
bool result_is_damage(int result)
{
    return result == MDB_CORRUPTED || result == MDB_PAGE_NOTFOUND || result == MDB_INVALID ||
           result == MDB_VERSION_MISMATCH || result == MDB_INCOMPATIBLE ||
           result == MDB_CURSOR_FULL || result == MDB_PAGE_FULL || result == MDB_BAD_TXN;
}

const char *lmdb_result_text(int result)
{
    return result == EIO ? "a write failed; is the disk full?" : mdb_strerror(result);
}

static void exit_as_damaged(int number)
{
    (void)number;
    _exit(EXIT_DAMAGED);
}

bool lmdb_is_damaged(int (*read_everything)(void *context), void *context)
{
    static const int crash_signals[] = {SIGBUS, SIGSEGV, SIGFPE, SIGABRT};
    int status = 0;
    pid_t child = fork();

    if (child == 0) {
        for (size_t i = 0; i < ARRAY_LEN(crash_signals); i++)
            signal(crash_signals[i], exit_as_damaged);
        _exit(result_is_damage(read_everything(context)) ? EXIT_DAMAGED : EXIT_SUCCESS);
    }
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    return WIFEXITED(status) && WEXITSTATUS(status) == EXIT_DAMAGED;
}

bool lmdb_set_aside(int folder, const char *new_name)
{
    return (unlinkat(folder, LOCK_FILE, 0) == 0 || errno == ENOENT) &&
           renameat(folder, DATA_FILE, folder, new_name) == 0;
}

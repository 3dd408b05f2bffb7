#include "validator/fetch/sandbox.h"

#include "common/array.h"
#include "common/log.h"
#include "validator/fetch/confine.h"
#include "validator/fetch/mirror.h"
#include "validator/fetch/rsync_process.h"
#include "validator/store/database.h"

#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <pwd.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    NOBODY = 65534
};

struct identity {
    uid_t user;
    gid_t group;
};

static bool choose_identity(const char *name, int store, struct identity *identity,
                            struct error *error)
{
    struct stat owner;

    if (!name && fstat(store, &owner) == 0 && owner.st_uid != 0) {
        *identity = (struct identity){owner.st_uid, owner.st_gid ? owner.st_gid : NOBODY};
        return true;
    }

    const struct passwd *account = getpwnam(name ? name : "rovplane");

    if (name && !account)
        return fail(error, "--user: there is no user \"%s\"", name);
    *identity = account ? (struct identity){account->pw_uid, account->pw_gid}
                        : (struct identity){NOBODY, NOBODY};
    return true;
}

/* Gives a work folder to the user. Another user's files in it are only copies, and are deleted. */
static bool hand_over(int folder, struct identity identity)
{
    struct stat status;

    if (folder < 0 || (fstat(folder, &status) == 0 && status.st_uid == identity.user))
        return true;
    mirror_empty(folder);
    return fchown(folder, identity.user, identity.group) == 0;
}

/*
 * Gives LMDB's files, which root may just have created, to the folder's owner. That user can plant
 * links here, so none is followed. O_PATH is used because closing an ordinary descriptor would
 * release LMDB's lock on the file.
 */
static void give_database(int store, const char *name, const struct stat *owner)
{
    static const char *const entries[] = {".", "data.mdb", "lock.mdb"};
    const int flags = O_PATH | O_NOFOLLOW | O_CLOEXEC;
    int folder = openat(store, name, flags | O_DIRECTORY);

    if (folder < 0)
        return;
    for (size_t i = 0; i < ARRAY_LEN(entries); i++) {
        int fd = openat(folder, entries[i], flags);
        struct stat status;

        if (fd < 0)
            continue;
        if (fstat(fd, &status) == 0 && status.st_uid == 0 && (i == 0 || status.st_nlink == 1) &&
            fchownat(fd, "", owner->st_uid, owner->st_gid, AT_EMPTY_PATH) != 0)
            log_warning("cannot give %s/%s to the store's owner: %m", name, entries[i]);
        close(fd);
    }
    close(folder);
}

static void give_databases(int store)
{
    struct stat owner;

    if (fstat(store, &owner) == 0 && owner.st_uid != 0) {
        give_database(store, ".", &owner);
        give_database(store, "history", &owner);
    }
}

static bool become(struct identity identity)
{
    return prctl(PR_SET_KEEPCAPS, 1) == 0 && setgroups(0, NULL) == 0 &&
           setresgid(identity.group, identity.group, identity.group) == 0 &&
           setresuid(identity.user, identity.user, identity.user) == 0;
}

/* Root in a container may have no other user to become, and then loses only its capabilities. */
static void leave_root(struct identity identity, struct work_folders folders)
{
    if (hand_over(folders.temporary, identity) && hand_over(folders.mirrors, identity) &&
        become(identity))
        return;
    log_warning("cannot become user %u (%m), so validation runs as root without capabilities",
                identity.user);
    hand_over(folders.temporary, (struct identity){0});
    hand_over(folders.mirrors, (struct identity){0});
}

/*
 * A repo_dir may be readable by root alone. The right to read it stays, within Landlock's rules,
 * and seccomp then allows no socket and no other program.
 */
static bool drop_capabilities(bool keep_reading, struct error *error)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct held[_LINUX_CAPABILITY_U32S_3] = {0};
    struct __user_cap_data_struct kept[_LINUX_CAPABILITY_U32S_3] = {0};

    if (keep_reading && syscall(SYS_capget, &header, held) == 0) {
        uint32_t read_only = held[0].permitted & CAP_TO_MASK(CAP_DAC_READ_SEARCH);

        /* Containers grant only the wider one by default. */
        kept[0].permitted = kept[0].effective =
            read_only ? read_only : held[0].permitted & CAP_TO_MASK(CAP_DAC_OVERRIDE);
    }
    return syscall(SYS_capset, &header, kept) == 0 || fail_errno(error, "cannot drop capabilities");
}

/* A change of user clears the signal that ends a child with its parent. */
static bool drop_privileges(const struct sandbox_settings *settings, bool keep_reading, int store,
                            struct work_folders folders, struct error *error)
{
    struct identity identity;
    int death_signal = 0;
    pid_t parent = getppid();

    prctl(PR_GET_PDEATHSIG, &death_signal);
    if (geteuid() == 0) {
        if (!choose_identity(settings->user, store, &identity, error))
            return false;
        give_databases(store);
        leave_root(identity, folders);
    }
    if (!drop_capabilities(keep_reading, error))
        return false;
    prctl(PR_SET_PDEATHSIG, death_signal);
    if (death_signal && getppid() != parent)
        raise(death_signal);
#ifdef __SANITIZE_ADDRESS__
    prctl(PR_SET_DUMPABLE, 1); /* for the leak checker */
#endif
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 || fail_errno(error, "no_new_privs");
}

static void confine(const struct fetch_settings *fetch, struct work_folders folders)
{
    struct error error;

    if (!confine_files(fetch, folders, &error))
        log_info("the sandbox goes without %s", error.text);
    if (!confine_calls(fetch, &error))
        log_info("the sandbox goes without %s", error.text);
}

bool sandbox_enter(const struct sandbox_settings *settings, const struct fetch_settings *fetch,
                   const char *store_path, struct error *error)
{
    const int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC;

    if (settings->disabled)
        return true;

    int store = open(store_path, flags);

    if (store < 0)
        return fail_errno(error, "%s", store_path);

    struct work_folders folders = {openat(store, SPOOL_FOLDER, flags | O_NOFOLLOW),
                                   openat(store, MIRRORS_FOLDER, flags | O_NOFOLLOW)};
    char rsync[PATH_MAX];
    bool has_rsync = !fetch->repo_dir && !fetch->no_rsync &&
                     rsync_find_program(fetch->rsync_program, rsync, error);
    bool dropped = drop_privileges(settings, fetch->repo_dir != NULL, store, folders, error);

    if (dropped && has_rsync && access(rsync, X_OK) != 0)
        log_warning("validation runs as user %u, who cannot run %s: move it, or give --user",
                    getuid(), rsync);
    if (dropped)
        confine(fetch, folders);
    if (folders.temporary >= 0)
        close(folders.temporary);
    if (folders.mirrors >= 0)
        close(folders.mirrors);
    close(store);
    return dropped;
}

#include "validator/fetch/confine.h"

#include "common/array.h"
#include "validator/fetch/rsync_process.h"

#include <fcntl.h>
#include <glob.h>
#include <libgen.h>
#include <linux/landlock.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* What is newer than Debian 12's kernel headers, and the ABI version that brought it. */
#define ACCESS_BIND_TCP 1ULL
#define SCOPE_SIGNAL 2ULL

enum {
    ABI_REFER = 2,
    ABI_NETWORK = 4,
    ABI_SCOPE = 6,
    RULE_NET_PORT = 2
};

struct ruleset_attributes {
    uint64_t files, network, scoped;
};

#define ACCESS_FIRST_ABI ((LANDLOCK_ACCESS_FS_MAKE_SYM << 1) - 1)
#define ACCESS_READ (LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_READ_DIR)
#define ACCESS_RUN (ACCESS_READ | LANDLOCK_ACCESS_FS_EXECUTE)
#define ACCESS_WRITE \
    (ACCESS_READ | LANDLOCK_ACCESS_FS_WRITE_FILE | LANDLOCK_ACCESS_FS_MAKE_REG | \
     LANDLOCK_ACCESS_FS_MAKE_DIR | LANDLOCK_ACCESS_FS_REMOVE_FILE | \
     LANDLOCK_ACCESS_FS_REMOVE_DIR | LANDLOCK_ACCESS_FS_REFER)
#define ACCESS_FOR_FILES \
    (LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_WRITE_FILE | LANDLOCK_ACCESS_FS_EXECUTE)

struct ruleset {
    int fd;
    uint64_t handled;
};

struct grant {
    const char *pattern;
    uint64_t access;
};

static const struct grant always[] = {
    {"/dev/null", ACCESS_READ | LANDLOCK_ACCESS_FS_WRITE_FILE},
    {"/dev/urandom", ACCESS_READ},
    {"/etc/{ld.so.cache,localtime,ssl/openssl.cnf}", ACCESS_READ},
    {"/{lib,lib64,usr}", ACCESS_READ},
    {"/sys/devices/system/cpu", ACCESS_READ},
#ifdef __SANITIZE_ADDRESS__
    {"/proc", ACCESS_READ},
#endif
};

/* Name resolution, the system's TLS roots, and rsync with its libraries. */
static const struct grant online[] = {
    {"/etc", ACCESS_READ}, /* all of it, since DHCP clients replace resolv.conf */
    {"/run/{systemd/resolve,resolvconf,NetworkManager}", ACCESS_READ},
    {"/etc/{resolv.conf,hosts}", ACCESS_READ}, /* wherever they link to */
    {"/{bin,lib,lib64,usr}", ACCESS_RUN},
};

/* A rule that cannot be added only leaves the sandbox tighter. */
static void allow(const struct ruleset *ruleset, int fd, uint64_t access)
{
    struct landlock_path_beneath_attr rule = {access & ruleset->handled, fd};
    struct stat status;

    if (fstat(fd, &status) != 0)
        return;
    if (!S_ISDIR(status.st_mode))
        rule.allowed_access &= ACCESS_FOR_FILES;
    syscall(SYS_landlock_add_rule, ruleset->fd, LANDLOCK_RULE_PATH_BENEATH, &rule, 0);
}

static void allow_path(const struct ruleset *ruleset, const char *path, uint64_t access)
{
    int fd = open(path, O_PATH | O_CLOEXEC);

    if (fd >= 0) {
        allow(ruleset, fd, access);
        close(fd);
    }
}

static void allow_all(const struct ruleset *ruleset, const struct grant *grants, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        glob_t found = {0};

        glob(grants[i].pattern, GLOB_BRACE | GLOB_NOSORT, NULL, &found);
        for (size_t j = 0; j < found.gl_pathc; j++)
            allow_path(ruleset, found.gl_pathv[j], grants[i].access);
        globfree(&found);
    }
}

/* Rules hold on to files, not names, so one that may be replaced is reached through its folder. */
static void allow_parent(const struct ruleset *ruleset, const char *path)
{
    char copy[PATH_MAX];

    snprintf(copy, sizeof(copy), "%s", path);
    allow_path(ruleset, dirname(copy), ACCESS_READ);
}

/* The folder may be swapped for a new one, and its hosts and modules may be symbolic links. */
static void allow_repo_dir(const struct ruleset *ruleset, const char *repo_dir)
{
    char pattern[PATH_MAX];

    allow_path(ruleset, repo_dir, ACCESS_READ);
    allow_parent(ruleset, repo_dir);
    snprintf(pattern, sizeof(pattern), "%s/{*,*/*}/", repo_dir);
    allow_all(ruleset, &(struct grant){pattern, ACCESS_READ}, 1);
}

static void allow_network(const struct ruleset *ruleset, const struct fetch_settings *fetch)
{
    char program[PATH_MAX];
    struct error ignored; /* the first fetch meets it again */

    allow_all(ruleset, online, ARRAY_LEN(online));
    if (rsync_find_program(fetch->rsync_program, program, &ignored))
        allow_path(ruleset, program, ACCESS_RUN);
    /* A source address is bound with port 0. The rule is a struct landlock_net_port_attr. */
    if (source_addresses_are_set(&fetch->sources))
        syscall(SYS_landlock_add_rule, ruleset->fd, RULE_NET_PORT,
                (const uint64_t[]){ACCESS_BIND_TCP, 0}, 0);
}

bool confine_files(const struct fetch_settings *fetch, struct work_folders folders,
                   struct error *error)
{
    long abi = syscall(SYS_landlock_create_ruleset, NULL, 0, LANDLOCK_CREATE_RULESET_VERSION);
    struct ruleset_attributes attributes = {
        .files = ACCESS_FIRST_ABI | (abi >= ABI_REFER ? LANDLOCK_ACCESS_FS_REFER : 0),
        .network = abi >= ABI_NETWORK ? ACCESS_BIND_TCP : 0,
        .scoped = abi >= ABI_SCOPE ? SCOPE_SIGNAL : 0};
    struct ruleset ruleset = {
        (int)syscall(SYS_landlock_create_ruleset, &attributes, sizeof(attributes), 0),
        attributes.files};

    if (ruleset.fd < 0)
        return fail_errno(error, "Landlock");
    allow_all(&ruleset, always, ARRAY_LEN(always));
    allow(&ruleset, folders.temporary, ACCESS_WRITE);
    allow(&ruleset, folders.mirrors, ACCESS_WRITE);
    if (fetch->repo_dir)
        allow_repo_dir(&ruleset, fetch->repo_dir);
    else
        allow_network(&ruleset, fetch);

    bool confined =
        syscall(SYS_landlock_restrict_self, ruleset.fd, 0) == 0 || fail_errno(error, "Landlock");

    close(ruleset.fd);
    return confined;
}

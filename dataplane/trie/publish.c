/*
 * Puts a new generation in place. A writer that is killed at any step leaves a whole table, and at
 * most two files that the next writer clears away:
 *
 *     PATH.~new   the draft, whose lock also keeps writers apart
 *     PATH.~old   a second name for the replaced file, until its readers have been told
 */
#include "common/file.h"
#include "common/permission.h"
#include "dataplane/trie/compile.h"
#include "dataplane/trie/table.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

struct table_paths {
    char table[PATH_MAX];
    char draft[PATH_MAX + sizeof(".~new")];
    char replaced[PATH_MAX + sizeof(".~old")];
};

static bool name_files(struct table_paths *paths, const char *path, struct error *error)
{
    struct stat status;

    if (!directory_create_parent(path, error))
        return false;
    if (!realpath(path, paths->table))
        snprintf(paths->table, sizeof(paths->table), "%s", path);
    if (stat(paths->table, &status) == 0 && !S_ISREG(status.st_mode))
        return fail(error, "it is not a regular file");
    snprintf(paths->draft, sizeof(paths->draft), "%s.~new", paths->table);
    snprintf(paths->replaced, sizeof(paths->replaced), "%s.~old", paths->table);
    return true;
}

/* The writer that held the lock before may have renamed the file that it is on. */
static int lock_draft(const char *path, struct error *error)
{
    for (;;) {
        int fd = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
        struct stat locked, named;

        if (fd < 0) {
            fail_on_path(error, path, "cannot create %s", path);
            return -1;
        }
        if (TEMP_FAILURE_RETRY(flock(fd, LOCK_EX)) < 0 || fstat(fd, &locked) < 0) {
            error_set_errno(error, "cannot lock %s", path);
            close(fd);
            return -1;
        }
        if (lstat(path, &named) == 0 && named.st_ino == locked.st_ino) {
            if (locked.st_size == 0 && locked.st_nlink == 1 && locked.st_uid == geteuid())
                return fd;
            if (unlink(path) < 0) {
                error_set_errno(error, "cannot remove the leftover %s", path);
                close(fd);
                return -1;
            }
        }
        close(fd);
    }
}

static bool read_header(int fd, struct table_header *header)
{
    return pread(fd, header, sizeof(*header), 0) == sizeof(*header) &&
           memcmp(header->magic, TABLE_MAGIC, sizeof(header->magic)) == 0;
}

/* Tells the readers of a replaced file. False if it is no table, or cannot be written. */
static bool retire(int fd)
{
    struct table_header header;

    if (fd < 0 || !read_header(fd, &header))
        return false;
    header.retirements++;
    return pwrite(fd, &header.retirements, sizeof(header.retirements),
                  offsetof(struct table_header, retirements)) > 0;
}

static void finish_last_writer(const struct table_paths *paths)
{
    int fd = open(paths->replaced, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);

    if (retire(fd))
        unlink(paths->replaced);
    if (fd >= 0)
        close(fd);
}

static bool write_draft(int draft, const struct rov_table *table, int current, struct error *error)
{
    struct stat replaced;
    bool replaces = current >= 0 && fstat(current, &replaced) == 0;

    if (!file_write_all(draft, bytes_of(table->image, table->size)) || fsync(draft) < 0 ||
        !(replaces ? file_take_access(draft, &replaced) : fchmod(draft, 0644) == 0))
        return fail_errno(error, "cannot write");
    return true;
}

static bool switch_over(const struct table_paths *paths, int current, struct error *error)
{
    /* Without hard links, only the recovery from a kill between the next two steps is lost. */
    bool linked = link(paths->table, paths->replaced) == 0;
    bool renamed = rename(paths->draft, paths->table) == 0;

    if (renamed)
        retire(current);
    else
        error_set_errno(error, "cannot replace it");
    if (linked)
        unlink(paths->replaced);
    return renamed;
}

static bool publish_locked(const struct payloads *set, struct table_validity validity,
                           const struct table_paths *paths, int draft, struct error *error)
{
    int current = open(paths->table, O_RDWR | O_CLOEXEC);
    struct table_header last;

    if (current < 0 && errno != ENOENT)
        return fail_on_path(error, paths->table, "cannot open it to tell its readers");
    finish_last_writer(paths);

    uint64_t generation = current >= 0 && read_header(current, &last) ? last.generation + 1 : 1;
    struct rov_table *table = table_compile_generation(set, validity, generation, error);
    bool published =
        table && write_draft(draft, table, current, error) && switch_over(paths, current, error);

    rov_table_close(table);
    if (current >= 0)
        close(current);
    return published;
}

bool table_publish(const struct payloads *set, struct table_validity validity, const char *path,
                   struct error *error)
{
    struct table_paths paths;
    int draft = name_files(&paths, path, error) ? lock_draft(paths.draft, error) : -1;

    if (draft < 0)
        return fail_within(error, "cannot publish %s; choose a place with --table", path);

    bool published = publish_locked(set, validity, &paths, draft, error);

    if (!published)
        unlink(paths.draft);
    close(draft);
    return published || fail_within(error, "%s", path);
}

#include "common/file.h"

#include "common/encoding.h"
#include "common/log.h"
#include "common/permission.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    READ_CHUNK = 16384
};

static bool read_to_end(int fd, size_t limit, struct buffer *content, struct error *error)
{
    size_t start = content->size;

    for (;;) {
        if (!buffer_reserve(content, READ_CHUNK))
            return fail_memory(error);

        ssize_t size = read(fd, content->data + content->size, content->capacity - content->size);

        if (size == 0) {
            content->data[content->size] = '\0';
            return true;
        }
        if (size > 0)
            content->size += (size_t)size;
        else if (errno != EINTR)
            return fail_errno(error, "cannot read");
        if (content->size - start > limit)
            return fail(error, "larger than the limit of %zu bytes", limit);
    }
}

bool file_read(const char *path, size_t limit, struct buffer *content, struct error *error)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return fail_on_path(error, path, "%s", path);

    bool complete = read_to_end(fd, limit, content, error);

    close(fd);
    return complete || fail_within(error, "%s", path);
}

char *file_read_text(const char *path, size_t limit, struct buffer *content, struct error *error)
{
    struct buffer saved = {0};
    bool decoded = file_read(path, limit, &saved, error) &&
                   (text_decode_all(buffer_bytes(&saved), SPACES_KEPT, content, error) ||
                    fail_within(error, "%s", path));

    if (saved.data)
        explicit_bzero(saved.data, saved.size);
    buffer_free(&saved);
    return decoded ? (char *)content->data : NULL;
}

bool file_write_all(int fd, struct bytes bytes)
{
    for (size_t done = 0; done < bytes.size;) {
        ssize_t size = write(fd, bytes.data + done, bytes.size - done);

        if (size >= 0)
            done += (size_t)size;
        else if (errno != EINTR)
            return false;
    }
    return true;
}

bool file_take_access(int fd, const struct stat *replaced)
{
    uid_t owner = geteuid() == 0 ? replaced->st_uid : (uid_t)-1;
    bool has_mode = fchmod(fd, replaced->st_mode & DEFFILEMODE) == 0;

    if (has_mode && fchown(fd, owner, replaced->st_gid) < 0)
        log_debug("the replaced file's owner is not kept: %s", strerror(errno));
    return has_mode;
}

bool directory_create(const char *path, struct error *error)
{
    if (mkdir(path, 0755) == 0 || errno == EEXIST)
        return true;
    if (errno == ENOENT && path[0] && strcmp(path, ".") != 0) {
        if (!directory_create_parent(path, error))
            return false;
        if (mkdir(path, 0755) == 0 || errno == EEXIST)
            return true;
    }
    return fail_on_path(error, path, "cannot create the folder %s", path);
}

bool directory_create_parent(const char *path, struct error *error)
{
    char copy[PATH_MAX];

    if ((size_t)snprintf(copy, sizeof(copy), "%s", path) >= sizeof(copy))
        return fail(error, "a path is longer than %d bytes", PATH_MAX - 1);
    return directory_create(dirname(copy), error);
}

static FILE *open_draft(struct output_file *file, const struct stat *replaced)
{
    if (asprintf(&file->draft_path, "%s.%d.tmp", file->path, gettid()) < 0) {
        file->draft_path = NULL;
        return NULL;
    }
    unlink(file->draft_path);

    FILE *stream = fopen(file->draft_path, "wxe");

    if (stream && replaced)
        file_take_access(fileno(stream), replaced);
    return stream;
}

bool output_file_open(struct output_file *file, const char *path, struct error *error)
{
    struct stat status;
    bool exists = stat(path, &status) == 0;
    bool regular = exists && S_ISREG(status.st_mode);

    *file = (struct output_file){.path = regular ? realpath(path, NULL) : strdup(path)};
    if (!file->path)
        return fail_on_path(error, path, "cannot write %s", path);
    if (strcmp(path, "-") == 0)
        file->stream = stdout;
    else if (exists && !regular)
        file->stream = fopen(path, "we");
    else
        file->stream = open_draft(file, exists ? &status : NULL);
    if (file->stream)
        return true;
    fail_on_path(error, path, "cannot write %s", path);
    output_file_discard(file);
    return false;
}

bool output_file_commit(struct output_file *file, struct error *error)
{
    bool written = fflush(file->stream) == 0 && !ferror(file->stream);

    if (written && file->draft_path)
        written = fsync(fileno(file->stream)) == 0 && rename(file->draft_path, file->path) == 0;
    if (!written)
        error_set_errno(error, "cannot write %s",
                        file->stream == stdout ? "to standard output" : file->path);
    output_file_discard(file);
    return written;
}

void output_file_discard(struct output_file *file)
{
    if (file->stream && file->stream != stdout)
        fclose(file->stream);
    if (file->draft_path)
        unlink(file->draft_path);
    free(file->draft_path);
    free(file->path);
    *file = (struct output_file){0};
}

#include "ctrl/daemon/saved_counter.h"

#include "common/text.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* The format's version comes first. */
#define FORMAT_VERSION "1 "

/* The folder may belong to the confined validator, so no link in it is followed. */
#define OPEN_FLAGS (O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK)

bool saved_counter_read(const char *store, const char *name, uint32_t *value)
{
    char path[PATH_MAX], text[32] = "";
    uint64_t number;

    snprintf(path, sizeof(path), "%s/%s", store, name);

    int fd = open(path, O_RDONLY | OPEN_FLAGS);

    if (fd < 0)
        return false;

    bool found = read(fd, text, sizeof(text) - 1) > 0 && text_starts_with(text, FORMAT_VERSION) &&
                 text_to_number(text_trim(text + strlen(FORMAT_VERSION)), UINT32_MAX, &number);

    close(fd);
    if (found)
        *value = (uint32_t)number;
    return found;
}

bool saved_counter_write(const char *store, const char *name, uint32_t value, struct error *error)
{
    char path[PATH_MAX], draft[PATH_MAX];

    snprintf(path, sizeof(path), "%s/%s", store, name);
    snprintf(draft, sizeof(draft), "%s/%s.tmp", store, name);
    unlink(draft);

    int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | OPEN_FLAGS, 0644);
    bool written = (fd >= 0 && dprintf(fd, FORMAT_VERSION "%u\n", value) > 0 && fsync(fd) == 0 &&
                    rename(draft, path) == 0) ||
                   fail_errno(error, "cannot write %s", path);

    if (fd >= 0)
        close(fd);
    if (!written)
        unlink(draft);
    return written;
}

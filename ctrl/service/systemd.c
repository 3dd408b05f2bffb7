#include "ctrl/service/systemd.h"

#include "common/descriptors.h"
#include "common/text.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    FIRST_PASSED_FD = 3,
    STORE_TIMEOUT_SECONDS = 5,
};

bool systemd_is_listening(void)
{
    const char *path = getenv("NOTIFY_SOCKET");

    return path && *path;
}

__attribute__((format(printf, 4, 0))) static bool
notify(int socket_flags, const int *fds, size_t count, const char *format, va_list arguments)
{
    const struct timeval timeout = {.tv_sec = STORE_TIMEOUT_SECONDS};
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    char message[256];

    errno = EINVAL;
    if (!path || strlen(path) >= sizeof(address.sun_path))
        return false;
    memcpy(address.sun_path, path, strlen(path));
    if (path[0] == '@')
        address.sun_path[0] = '\0';
    vsnprintf(message, sizeof(message), format, arguments);

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | socket_flags, 0);

    if (fd < 0)
        return false;

    bool sent = setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout)) == 0 &&
                connect(fd, (struct sockaddr *)&address,
                        (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path))) == 0 &&
                descriptors_send(fd, bytes_of_string(message), fds, count);

    close(fd);
    return sent;
}

void systemd_notify(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    notify(SOCK_NONBLOCK, NULL, 0, format, arguments);
    va_end(arguments);
}

bool systemd_notify_with(const int *fds, size_t count, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    bool sent = notify(0, fds, count, format, arguments);
    va_end(arguments);
    return sent;
}

static uint64_t number_in_environment(const char *name)
{
    const char *text = getenv(name);
    uint64_t number;

    return text && text_to_number(text, INT_MAX - FIRST_PASSED_FD, &number) ? number : 0;
}

void systemd_visit_descriptors(void (*visit)(void *context, const char *name, int fd),
                               void *context)
{
    const char *names = getenv("LISTEN_FDNAMES");
    int end = FIRST_PASSED_FD + (int)number_in_environment("LISTEN_FDS");

    if (!names || number_in_environment("LISTEN_PID") != (uint64_t)getpid())
        return;
    for (int fd = FIRST_PASSED_FD; fd < end && fcntl(fd, F_SETFD, FD_CLOEXEC) == 0; fd++) {
        size_t length = strcspn(names, ":");
        char name[NAME_MAX + 1];

        snprintf(name, sizeof(name), "%.*s", (int)length, names);
        visit(context, name, fd);
        names += length + (names[length] == ':');
    }
}

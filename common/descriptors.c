#include "common/descriptors.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

union rights {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(DESCRIPTORS_MAX * sizeof(int))];
};

bool descriptors_send(int connection, struct bytes message, const int *fds, size_t count)
{
    union rights rights = {.bytes = {0}};
    struct iovec data = {(void *)message.data, message.size};
    struct msghdr whole = {.msg_iov = &data, .msg_iovlen = 1};

    if (count) {
        rights.header.cmsg_len = CMSG_LEN(count * sizeof(int));
        rights.header.cmsg_level = SOL_SOCKET;
        rights.header.cmsg_type = SCM_RIGHTS;
        memcpy(rights.bytes + CMSG_LEN(0), fds, count * sizeof(int));
        whole.msg_control = &rights;
        whole.msg_controllen = CMSG_SPACE(count * sizeof(int));
    }
    return TEMP_FAILURE_RETRY(sendmsg(connection, &whole, MSG_NOSIGNAL)) == (ssize_t)message.size;
}

bool descriptors_receive(int connection, void *message, size_t size, int fds[DESCRIPTORS_MAX],
                         size_t *count)
{
    union rights rights = {.bytes = {0}};
    struct iovec data = {message, size};
    struct msghdr whole = {.msg_iov = &data,
                           .msg_iovlen = 1,
                           .msg_control = &rights,
                           .msg_controllen = sizeof(rights)};
    ssize_t received = TEMP_FAILURE_RETRY(recvmsg(connection, &whole, MSG_CMSG_CLOEXEC));

    *count = 0;
    if (received >= 0 && rights.header.cmsg_type == SCM_RIGHTS) {
        *count = (rights.header.cmsg_len - CMSG_LEN(0)) / sizeof(int);
        memcpy(fds, rights.bytes + CMSG_LEN(0), *count * sizeof(int));
    }
    return received == (ssize_t)size;
}

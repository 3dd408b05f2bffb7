/* This has a file of its own because the kernel's struct tcp_info clashes with the C library's. */
#include "bgp-hook/proxy/socket.h"

#include <linux/sockios.h>
#include <linux/tcp.h>
#include <sys/ioctl.h>

/* The kernel's numbers for TCP's states, which it exports in no header that can be used here. */
enum {
    STATE_ESTABLISHED = 1,
    STATE_CLOSED = 7,
    STATE_CLOSE_WAIT = 8,
    STATE_LAST_ACK = 9,
    STATE_CLOSING = 11,
};

enum {
    /* With no one reading or writing, a socket's counts soon stand still. */
    ATTEMPTS_MAX = 100000
};

static bool get_info(int fd, struct tcp_info *info)
{
    return getsockopt(fd, IPPROTO_TCP, TCP_INFO, info, &(socklen_t){sizeof(*info)}) == 0;
}

/* No one call gives both the totals and the queues, so a segment in between means another try. */
bool socket_get_progress(int fd, struct socket_progress *progress, struct error *error)
{
    for (int attempt = 0; attempt < ATTEMPTS_MAX; attempt++) {
        struct tcp_info info = {0}, after = {0};
        int unread = 0, unacknowledged = 0;

        if (!get_info(fd, &info) || ioctl(fd, SIOCINQ, &unread) != 0 ||
            ioctl(fd, SIOCOUTQ, &unacknowledged) != 0 || !get_info(fd, &after))
            return fail_errno(error, "a socket's counters cannot be read");
        if (after.tcpi_state != info.tcpi_state ||
            after.tcpi_bytes_received != info.tcpi_bytes_received ||
            after.tcpi_bytes_acked != info.tcpi_bytes_acked)
            continue;

        uint8_t state = info.tcpi_state;
        /* A FIN counts as a byte received, but not as one unread. */
        bool has_fin =
            state == STATE_CLOSE_WAIT || state == STATE_LAST_ACK || state == STATE_CLOSING;

        *progress = (struct socket_progress){
            .read = info.tcpi_bytes_received - has_fin - (unsigned)unread,
            .written = info.tcpi_bytes_acked + (unsigned)unacknowledged,
            .shut_down = state != STATE_ESTABLISHED && state != STATE_CLOSE_WAIT,
            .ended = state == STATE_CLOSED,
        };
        return true;
    }
    return fail(error, "a socket's counters do not stand still");
}

#include "bgp-hook/proxy/socket.h"

#include "dataplane/tcp-auth/md5_socket.h"

#include <errno.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <unistd.h>

enum {
    SYSTEM_TTL = -1,
    SAVED_SYN_MAX = 512
};

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value)) == 0;
}

static bool set_ip_option(int fd, unsigned family, int ipv4_name, int ipv6_name, int value)
{
    return family == FAMILY_IPV4 ? set_option(fd, IPPROTO_IP, ipv4_name, value)
                                 : set_option(fd, IPPROTO_IPV6, ipv6_name, value);
}

static int unless_failed(bool good, int fd)
{
    if (!good && fd >= 0)
        close(fd);
    return good ? fd : -1;
}

/*
 * Accepted sockets inherit all this. Keepalives free a session whose two ends have both vanished.
 * Urgent data stays in the stream, so that the kernel's count of bytes is the same as ours.
 */
static int make_socket(const union endpoint *like, const char *device, bool transparent,
                       struct error *error)
{
    int fd = socket(like->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    unsigned family = endpoint_address(like).family;

    if (fd < 0 || !set_option(fd, IPPROTO_TCP, TCP_NODELAY, true) ||
        !set_option(fd, SOL_SOCKET, SO_KEEPALIVE, true) ||
        !set_option(fd, SOL_SOCKET, SO_OOBINLINE, true) ||
        !set_ip_option(fd, family, IP_TOS, IPV6_TCLASS, IPTOS_CLASS_CS6))
        return unless_failed(fail_errno(error, "cannot make a socket"), fd);
    if (transparent && !set_ip_option(fd, family, IP_TRANSPARENT, IPV6_TRANSPARENT, true))
        return unless_failed(fail_errno(error, "transparent mode needs CAP_NET_ADMIN"), fd);
    /* This also gives a link-local address its zone. */
    if (*device &&
        setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, device, (socklen_t)strlen(device)) != 0)
        return unless_failed(fail_errno(error, "cannot bind to the device %s", device), fd);
    return fd;
}

int socket_bind(const union endpoint *at, const char *device, bool transparent, bool shares_port,
                struct error *error)
{
    int fd = make_socket(at, device, transparent, error);

    if (fd < 0)
        return -1;
    /* Without the SYN, GTSM still applies to all later segments. */
    set_option(fd, IPPROTO_TCP, TCP_SAVE_SYN, true);
    if (set_option(fd, SOL_SOCKET, SO_REUSEADDR, true) &&
        set_option(fd, SOL_SOCKET, SO_REUSEPORT, shares_port) &&
        (at->any.sa_family == AF_INET || set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, true)) &&
        bind(fd, &at->any, endpoint_size(at)) == 0)
        return fd;
    return unless_failed(
        fail(error, "%s%s", strerror(errno),
             errno == EACCES ? "; a port below 1024 needs CAP_NET_BIND_SERVICE" : ""),
        fd);
}

bool socket_add_md5(int fd, const struct prefix *peers, const struct tcp_secret *secret,
                    struct error *error)
{
    return secret->size == 0 || tcp_md5_install(fd, peers, secret, error);
}

/* RFC 5082 3 */
bool socket_set_ttls(int fd, unsigned family, bool sends_255, unsigned max_hops,
                     struct error *error)
{
    int least = max_hops ? MAXTTL + 1 - (int)max_hops : 0;

    return (set_ip_option(fd, family, IP_TTL, IPV6_UNICAST_HOPS, sends_255 ? MAXTTL : SYSTEM_TTL) &&
            set_ip_option(fd, family, IP_MINTTL, IPV6_MINHOPCOUNT, least)) ||
           fail_errno(error, "cannot set the TTL");
}

unsigned socket_hops_of_syn(int fd, unsigned family)
{
    size_t at =
        family == FAMILY_IPV4 ? offsetof(struct ip, ip_ttl) : offsetof(struct ip6_hdr, ip6_hlim);
    uint8_t headers[SAVED_SYN_MAX];
    socklen_t size = sizeof(headers);

    if (getsockopt(fd, IPPROTO_TCP, TCP_SAVED_SYN, headers, &size) != 0 || size <= at)
        return 0;
    return MAXTTL + 1U - headers[at];
}

static bool bind_source(int fd, const union endpoint *source, struct error *error)
{
    if (!endpoint_is_set(source))
        return true;

    struct prefix address = endpoint_address(source);
    union endpoint any_port = endpoint_make(&address, 0);

    return bind(fd, &any_port.any, endpoint_size(&any_port)) == 0 ||
           fail_errno(error, "cannot call from %s",
                      address_format(address.family, address.address).text);
}

int socket_connect(const struct proxy_leg *leg, const union endpoint *source, bool transparent,
                   struct error *error)
{
    struct prefix target = endpoint_address(&leg->target);
    int fd = make_socket(&leg->target, leg->device, transparent, error);

    return unless_failed(
        fd >= 0 && socket_add_md5(fd, &target, &leg->md5, error) &&
            socket_set_ttls(fd, target.family, leg->max_hops, leg->max_hops, error) &&
            bind_source(fd, source, error) &&
            (connect(fd, &leg->target.any, endpoint_size(&leg->target)) == 0 ||
             errno == EINPROGRESS || fail(error, "%s", strerror(errno))),
        fd);
}

int socket_connect_result(int fd)
{
    int result;
    socklen_t size = sizeof(result);

    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &result, &size) == 0 ? result : errno;
}

void socket_reset(int fd)
{
    /* As connect(2) describes, this dissolves the association. */
    struct sockaddr none = {.sa_family = AF_UNSPEC};

    if (connect(fd, &none, sizeof(none)) != 0)
        shutdown(fd, SHUT_RDWR);
}

uint64_t socket_cookie(int fd)
{
    uint64_t cookie = 0;

    getsockopt(fd, SOL_SOCKET, SO_COOKIE, &cookie, &(socklen_t){sizeof(cookie)});
    return cookie;
}

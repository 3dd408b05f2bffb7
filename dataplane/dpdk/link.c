#include "dataplane/dpdk/link.h"

#include "common/log.h"

#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* These drivers use an interface of the kernel's, and neither report its link nor control it. */
static bool find_kernel_interface(const struct port *port, struct ifreq *interface)
{
    struct rte_eth_dev_info info;

    *interface = (struct ifreq){0};
    return rte_eth_dev_info_get(port->id, &info) == 0 && info.if_index &&
           (strcmp(info.driver_name, "net_af_packet") == 0 ||
            strcmp(info.driver_name, "net_af_xdp") == 0 ||
            strcmp(info.driver_name, "net_pcap") == 0) &&
           (if_indextoname(info.if_index, interface->ifr_name) || errno == ENXIO);
}

/* Returns 0 or -errno. */
static int ask_kernel(unsigned long request, struct ifreq *interface)
{
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    int result = fd >= 0 && ioctl(fd, request, interface) == 0 ? 0 : -errno;

    if (fd >= 0)
        close(fd);
    return result;
}

bool port_has_link(const struct port *port)
{
    struct ifreq interface;
    struct rte_eth_link link;

    if (find_kernel_interface(port, &interface)) {
        int result = ask_kernel(SIOCGIFFLAGS, &interface);

        /* A lack of descriptors says nothing about the link. */
        return result == 0 ? interface.ifr_flags & IFF_RUNNING : result != -ENODEV;
    }
    return rte_eth_link_get_nowait(port->id, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

/* Returns 0 or -errno. */
static int set_link(const struct port *port, bool up)
{
    struct ifreq interface;

    if (!find_kernel_interface(port, &interface))
        return up ? rte_eth_dev_set_link_up(port->id) : rte_eth_dev_set_link_down(port->id);
    int result = ask_kernel(SIOCGIFFLAGS, &interface);

    if (result != 0 || up == (bool)(interface.ifr_flags & IFF_UP))
        return result;
    interface.ifr_flags ^= IFF_UP;
    return ask_kernel(SIOCSIFFLAGS, &interface);
}

static void begin_settling(struct link_watch *watch, int64_t now)
{
    watch->state = LINKS_SETTLING;
    watch->deadline = now + LINK_SETTLE_MS;
}

void link_watch_start(struct link_watch *watch, const struct port_pair *pair, int64_t now)
{
    struct ifreq interface;

    watch->pair = pair;
    begin_settling(watch, now);
    for (int side = 0; side < SIDES; side++)
        if (find_kernel_interface(&pair->ports[side], &interface))
            set_link(&pair->ports[side], true);
}

static void propagate(struct link_watch *watch, enum side failed)
{
    const struct port *port = &watch->pair->ports[failed];
    const struct port *mate = &watch->pair->ports[other_side(failed)];
    int result = set_link(mate, false);

    watch->failed = failed;
    watch->state = result == 0 ? LINKS_PROPAGATED : LINKS_BROKEN;
    if (result == 0)
        log_warning("%s has no link, so %s is taken down too", port->name, mate->name);
    else
        log_warning("%s has no link, and %s cannot be taken down (%s), so their sessions are reset",
                    port->name, mate->name, rte_strerror(abs(result)));
}

bool link_watch_poll(struct link_watch *watch, int64_t now)
{
    const struct port *ports = watch->pair->ports;

    if (watch->state == LINKS_PROPAGATED || watch->state == LINKS_BROKEN) {
        if (port_has_link(&ports[watch->failed])) {
            log_info("%s has its link again", ports[watch->failed].name);
            link_watch_stop(watch);
            begin_settling(watch, now);
        }
        return false;
    }
    bool neighbours_up = port_has_link(&ports[SIDE_NEIGHBOUR]);
    bool router_up = port_has_link(&ports[SIDE_ROUTER]);

    if (neighbours_up && router_up)
        watch->state = LINKS_UP;
    else if (!neighbours_up && !router_up)
        begin_settling(watch, now);
    else if (watch->state == LINKS_UP || now >= watch->deadline)
        propagate(watch, router_up ? SIDE_NEIGHBOUR : SIDE_ROUTER);
    return watch->state == LINKS_BROKEN;
}

void link_watch_stop(struct link_watch *watch)
{
    if (watch->state != LINKS_PROPAGATED)
        return;
    const struct port *mate = &watch->pair->ports[other_side(watch->failed)];
    int result = set_link(mate, true);

    watch->state = LINKS_BROKEN;
    if (result != 0)
        log_error("cannot bring %s up again: %s", mate->name, rte_strerror(abs(result)));
}

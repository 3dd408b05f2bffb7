# NAME

librovplane-hook - tag the BGP sessions in a DPDK program's frames

# SYNOPSIS

```
#include <rovplane/hook.h>

int rov_port_attach(uint16_t port, struct rte_mempool *pool,
                    const char *config_path);

int rov_hook_create(const struct rov_hook_config *config,
                    struct rov_hook **result);
void rov_hook_set_table(struct rov_hook *hook,
                        const struct rov_table *table);
uint16_t rov_hook_burst(struct rov_hook *hook, enum rov_side from,
                        struct rte_mbuf **frames, uint16_t count,
                        uint16_t capacity);
```

Build with *pkg-config --cflags --libs rovplane-hook*.

# DESCRIPTION

*rov_port_attach*() is all that most programs need. Call it for each ethdev
port, after its queues are set up and before each start. It reads the config
file of *rovplane-dpdk*(1), and tags on the ports that its *neighbour-port* keys
name, through their receive and transmit callbacks. A thread of its own follows
the table and the file, and answers *rovplane-status*(1). It returns 0,
*-EINVAL* for a bad config, *-ENOTSUP* for a port that cannot be served safely,
or *-EIO*, and logs the reason.

The other calls are for a program that supplies the settings and the table
itself. A hook does the work of *rovplane-dpdk*(1) inside a software router's own poll
loop. It sits on one link, and must see both directions of each session from its
SYN on. One thread at a time may use it.

*rov_hook_create*() comes after *rte_eal_init*(), and needs a _pool_ for the
frames that the hook writes. It returns 0 or a negative *errno*.

*rov_hook_set_table*() switches to a table of *librovplane*(3), and sends the
router the routes whose state that changes. Until the first, routes wait.

*rov_hook_burst*() takes the frames that arrived from one side, leaves in
_frames_ those to send to the other, and returns their number. Call it for both
sides in every round, with a _count_ of 0 too, since that is when
retransmissions and new tags leave. Keep _capacity_ above _count_.

The hook's own frames come first in a burst. Give those that the port refuses to
*rov_hook_unsent*(), which frees transit frames and retries BGP frames.

*rov_policy_create*() makes a neighbour's policy, with the meanings of the keys
in *rovplane.conf*(5). *rov_policy_set_aspa*(),
*rov_policy_set_export_invalid*(), *rov_policy_set_max_routes*(),
*rov_policy_add_blackhole*(), *rov_policy_add_exemption*() and
*rov_policy_add_ao_key*() fill it in, and *rov_policy_free*() ends it. Those
that can fail return *-EINVAL* for a bad value, or *-E2BIG* for a full list.

*rov_hook_choose_policies*() sets the callback that gives each session its
policy. It sees both addresses, so it can give *ROV_TAG_BYPASS* to sessions that
do not end at the router. *rov_hook_reload*() asks it again for the live
sessions, and sends the UPDATEs that follow from any change.

*rov_hook_report_invalid*() sets a callback for each route that arrives invalid
or becomes so, in either direction. *rov_hook_list_routes*() shows all the
routes of the live sessions, a few at a time, between *rov_listing_create*() and
*rov_listing_free*().

*rov_hook_count*() and *rov_hook_stats*() count sessions, routes and frames. To stop, call
*rov_hook_reset*(), send one more burst each way, then call *rov_hook_free*().

# EXAMPLES

```
struct rte_mbuf *frames[64];
uint16_t count = rte_eth_rx_burst(outer, 0, frames, 32);

count = rov_hook_burst(hook, ROV_FROM_NEIGHBOUR, frames, count, 64);

uint16_t sent = rte_eth_tx_burst(inner, 0, frames, count);

rov_hook_unsent(hook, ROV_FROM_NEIGHBOUR, frames + sent, count - sent);
```

The source's _examples/burst/router.c_ is a whole program.

# SEE ALSO

*librovplane*(3), *rovplane-dpdk*(1)

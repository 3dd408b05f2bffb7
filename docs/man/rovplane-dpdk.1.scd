@HEADING@

# DESCRIPTION

A bump in the wire, with no address of its own. Ports are paired in order: even
ports face neighbours, and odd ports the router. All frames are forwarded, and
each BGP session that is seen to start is tagged as by *rovplane-proxy*(1).
DPDK's own arguments go before *--*.

A session that began earlier, or is signed with a key that is not configured,
passes untouched with any tags that the neighbour put there. *rovplane status*
lists those, and *--drop-untagged* blocks them.

Give *--router-address*, or *--mode bypass* with a section for each neighbour.
Otherwise the multihop sessions of others that cross the link are tagged too.

While one port of a pair has no link, the other is taken down. Where the driver
cannot do that, the pair's sessions are reset.

SIGHUP reads the keys and the policies again, and applies them to live sessions.
SIGINT resets each tagged session and exits. So does SIGTERM, unless
*--keep-sessions* is set: the next process with the same *--run-dir* then
carries the sessions on, as it does after a crash. It resets those that it
cannot carry on. The wire is cut while no process runs.

@OPTIONS@

@EXAMPLES@

# FILES

_@CONFIG_DIR@/dpdk.env_, _@CONFIG_DIR@/dpdk.conf_
	DPDK's arguments and the settings of _rovplane-dpdk.service_, which may
	write only below _/var/log/rovplane_. Its user needs access to the NICs'
	groups in _/dev/vfio_.

_@CONFIG_DIR@/bgp-keys_
	The place for key files, which the validator's service cannot see.

# EXIT STATUS

0 after SIGTERM, SIGINT or a good *--check*, 1 if it cannot start, and 2 for a wrong
command line.

# SEE ALSO

*rovplane*(1), *rovplane.conf*(5), *rovplane-status*(1), *librovplane-hook*(3)

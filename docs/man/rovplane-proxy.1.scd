@HEADING@

# DESCRIPTION

For each BGP connection from a neighbour, the proxy connects to the router, and
tags the routes on their way there. Tags that the neighbour sent are removed. When
the table changes, it sends again the routes whose state changed, with no route
refresh. Until there is a table, sessions come up and their routes wait.

With no config file and no *--neighbour*, any address may connect. Port 179 takes
CAP_NET_BIND_SERVICE, and *--transparent* takes CAP_NET_ADMIN.

On an external session, use *--mode no-tag* with *--invalid withdraw*. The router
then gets no invalid routes, and needs no filter. If you use tags there, note that
some routers drop RFC 8097's community, and never let tags reach another network.

SIGHUP reads the config file and the keys again. Sessions of removed neighbours
are closed, and the others take their new policy at once.

SIGINT closes all sessions, and so does SIGTERM without *--keep-sessions*. With
it, sessions outlive SIGTERM, SIGKILL and a crash, and a successor with the same
*--run-dir* carries them on. Their sockets wait in systemd's descriptor store,
or else with a process named _rovplane-holder_.

@OPTIONS@

@EXAMPLES@

# FILES

_@CONFIG_DIR@/proxy.conf_
	The settings of _rovplane-proxy.service_, which may write only below
	_/var/log/rovplane_. Without *--config*, no file is read.

_@CONFIG_DIR@/bgp-keys_
	The place for key files, which the validator's service cannot see.

_/run/rovplane/proxy.sessions_
	The state of kept sessions.

# EXIT STATUS

0 after SIGTERM, SIGINT or a good *--check*, 1 if it cannot start, and 2 for a
wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane.conf*(5), *rovplane-status*(1), *rovplane-dpdk*(1)

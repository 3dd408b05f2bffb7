@HEADING@

# DESCRIPTION

For each BGP connection from a neighbour, the proxy calls the router, and tags
the routes on their way there. Tags that the neighbour sent are removed. When
the table changes, it sends again the routes whose state changed, with no route
refresh. Until there is a table, sessions come up and their routes wait.

With no config file and no *--neighbour*, any address may connect. Port 179 takes
CAP_NET_BIND_SERVICE, and *--transparent* takes CAP_NET_ADMIN.

Routers may drop RFC 8097's community on external sessions. Tell the router to
keep it, or use *--mode large-community* or *--invalid withdraw*, and never let
tags reach another administration.

SIGHUP reads the config file and the keys again. Sessions of removed neighbours
are closed, and the others get new settings when they next connect. SIGTERM
closes all sessions.

@OPTIONS@

@EXAMPLES@

# FILES

_@CONFIG_DIR@/proxy.conf_
	The settings of _rovplane-proxy.service_, which may write only below
	_/var/log/rovplane_. Without *--config*, no file is read.

_@CONFIG_DIR@/bgp-keys_
	The place for key files, which the validator's service cannot see.

# EXIT STATUS

0 after SIGTERM or a good *--check*, 1 if it cannot start, and 2 for a wrong
command line.

# SEE ALSO

*rovplane*(1), *rovplane.conf*(5), *rovplane-status*(1), *rovplane-dpdk*(1)

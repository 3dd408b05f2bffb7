@HEADING@

# DESCRIPTION

Asks each running daemon, proxy, DPDK worker and eBPF loader about itself: its
table, its trust anchors and repositories, its routers, and each BGP session
with its counts of valid, not-found and invalid routes.

A process answers its own user and group, and root. Join the group *rovplane*
to see the services.

@OPTIONS@

@EXAMPLES@

# FILES

_/run/rovplane_, _$XDG_RUNTIME_DIR/rovplane_, _/tmp/rovplane-UID_
	Where the sockets are looked for, unless *--run-dir* or the variable
	*ROVPLANE_RUN_DIR* names a folder.

# EXIT STATUS

0 if every process answered. 1 if nothing is running, or one refused or stayed
silent. 2 for a wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane-run*(1), *rovplane-proxy*(1)

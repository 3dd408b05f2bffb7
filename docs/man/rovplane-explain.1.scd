@HEADING@

# DESCRIPTION

Takes a prefix or an address, an AS number, or one of each in either order.

For a prefix or an address, it gives each VRP on it or above it. For each ROA
behind such a VRP it gives the chain from the trust anchor, the expiry, and the
other prefixes that would fall with it. The more specific VRPs below the prefix
follow, a line each.

A prefix with an AS number is a route. It also gets its state, and each VRP
that covers it is marked *matched*, *other-as* or *too-long*. After the prefix,
*none* is the origin of a path that ends in an AS_SET.

For an AS number alone, it gives the VRPs of that origin, a line each, and the
providers in its ASPA.

The last ten changes to those VRPs come at the end. For a route, they are the
changes that cover it, which tell why it is no longer found.

With only *--store*, the VRPs are those of the last validation, before SLURM,
and no providers are given.

@OPTIONS@

@EXAMPLES@

# FILES

_/var/lib/rovplane/store/history_
	The default history. Reading it takes write access to its lock file, so
	run the command as root or as the daemon's user.

_/var/lib/rovplane/table_
	The default table.

# EXIT STATUS

0 whatever the state, 1 if the table or the store cannot be read, and 2 for a
wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane-check*(1), *rovplane-changes*(1)

@HEADING@

# DESCRIPTION

Gives the route's state and each VRP that covers it, marked *matched*,
*other-as* or *too-long*. For each ROA behind a VRP it gives the chain from the
trust anchor, the expiry, and the other prefixes that would fall with it. The
latest changes that cover the route follow.

With only *--store*, the state is that of the last validation, before SLURM.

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

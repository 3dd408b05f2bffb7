@HEADING@

# DESCRIPTION

Shows what origin validation would do to a network's routes before it is turned
on. It counts the routes in each state, and lists each invalid one with the
reason and the VRPs that cover it. Each pair of prefix and origin counts once.

The routes may be in any form that *rovplane-check*(1) reads, such as a router's
pasted output or an MRT file, plain or compressed.

With *--slurm*, it also gives the totals under those exceptions, and lists each
route whose state they would change.

@OPTIONS@

@EXAMPLES@

# FILES

_/var/lib/rovplane/table_
	The default table.

# EXIT STATUS

0 whatever the states, 1 if an input cannot be read, and 2 for a wrong command
line.

# SEE ALSO

*rovplane*(1), *rovplane-check*(1), *rovplane-tag*(1)

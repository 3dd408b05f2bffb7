@HEADING@

# DESCRIPTION

With *guard-percent* set, the daemon goes on serving VRPs that one trust anchor
loses in bulk, which gives an operator time to look. New VRPs pass at once, and
no VRP is held past its expiry.

A hold ends after *guard-hold*, when the VRPs return, or with *--release*.
*rovplane-changes*(1) tells why they were lost.

@OPTIONS@

@EXAMPLES@

# FILES

_/var/lib/rovplane/store/history_
	The default history. Reading it takes write access to its lock file, so
	run the command as root or as the daemon's user.

# EXIT STATUS

0 for success, 1 if the history cannot be read or there is nothing to release,
and 2 for a wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane-run*(1), *rovplane-changes*(1)

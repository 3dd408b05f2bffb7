@HEADING@

# DESCRIPTION

Reads the history that *rovplane run* and *rovplane validate* keep. Prefixes
and AS numbers select among its changes. A VRP is *gained*, *lost*, *repeated*
by a second trust anchor, or *at-risk* while it lives on from the last good
state of a failed publication point. A CA is *refused* when a shared allowance
cuts it.

The causes are RFC 8211's *deletion*, *suppression*, *corruption*,
*modification*, *revocation* and *injection*, and also *expiry*,
*resources-lost*, *unreachable*, *local-policy*, *trust-anchor*, *recovery* and
*unknown*. They name the mechanism, not the intent. As text, an injection that
competes with no other CA's VRP is called *new*, and *--cause* takes either word
for both.

@OPTIONS@

@EXAMPLES@

# FILES

_/var/lib/rovplane/store/history_
	The default history. Reading it takes write access to its lock file, so
	run the command as root or as the daemon's user.

# EXIT STATUS

0 even if nothing changed, 1 if the history cannot be read, and 2 for a wrong
command line.

# SEE ALSO

*rovplane*(1), *rovplane-explain*(1), *rovplane-guard*(1)

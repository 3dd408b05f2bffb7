@HEADING@

# DESCRIPTION

Asks each running proxy and DPDK worker for the routes of its BGP sessions.
Each line has the neighbour, the prefix, the origin, the validation state, what
was done with the route, the AS path, and the reason for the state. For a path
that ASPA verification calls invalid, it names the hop at fault.

On a session that is only observed, the action *would-withdraw* marks the
routes that enforcing would drop.

A _PREFIX_ selects the routes within it and those that cover it, and an _ASN_
the routes that it originates. Tagging goes on while a list is being read.

A process answers its own user and group, and root. Join the group *rovplane*
to see the services.

@OPTIONS@

@EXAMPLES@

# EXIT STATUS

0 if every process answered, even with no route. 1 if no proxy or worker is
running, or one refused or stayed silent. 2 for a wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane-status*(1), *rovplane-proxy*(1), *rovplane-dpdk*(1)

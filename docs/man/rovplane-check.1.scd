@HEADING@

# DESCRIPTION

Prints _PREFIX ASN STATE_ for each route, where the state is that of RFC 6811:

*valid*
	A VRP covers the prefix, names the AS, and allows the prefix's length.

*invalid*
	VRPs cover the prefix, but none of them matches.

*not-found*
	No VRP covers the prefix.

The origin *none* stands for a path that ends in an AS_SET.

@OPTIONS@

@EXAMPLES@

# FILES

_/var/lib/rovplane/table_
	The default table.

# EXIT STATUS

0 whatever the states. 1 if the table or a line could not be read; the other
lines are still answered. 2 for a wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane-explain*(1), *rovplane-report*(1)

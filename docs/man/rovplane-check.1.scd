@HEADING@

# DESCRIPTION

Prints _PREFIX ASN STATE_ for each route, where the state is that of RFC 6811:

*valid*
	A VRP covers the prefix, names the AS, and allows the prefix's length.

*invalid*
	VRPs cover the prefix, but none of them matches.

*not-found*
	No VRP covers the prefix.

The origin *none* stands for a path that ends in an AS_SET. An address without a
length is taken as a host route, with a warning.

Without a route, it reads the file _ROUTES_ or standard input, and prints a line
for each path. That may be a list of prefixes and AS numbers, CSV, JSON, MRT, the
output of *bgpdump -m*, a route collector's list, or the routes as BIRD, FRR, IOS,
IOS XR or Junos shows them.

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

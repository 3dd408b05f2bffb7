@HEADING@

# DESCRIPTION

A source is a CSV or JSON export, a table, or a cache's address such as
_rtr://HOST:PORT_ or _tls://HOST:PORT_. Lines with *-* are only in the first,
and those with *+* only in the second.

Use it to try rovplane beside another validator. Differences that last between
validators in two places expose a repository that shows different views.
Tables hold no router keys, and CSV only VRPs: give *--vrps-only* with those.

@OPTIONS@

@EXAMPLES@

# EXIT STATUS

0 if the two agree, 1 if they differ, and 2 for an error.

# SEE ALSO

*rovplane*(1), *rovplane-report*(1), *diff*(1)

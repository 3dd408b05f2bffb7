@HEADING@

# DESCRIPTION

Does to the recorded UPDATEs of an MRT file (RFC 6396) what the data planes do
to a live session: it removes the tags that came, and gives each IPv4 and IPv6
unicast route its state. An UPDATE whose routes differ in state becomes several
records. All other records are copied, table dumps among them.

With *--mode no-tag --invalid withdraw*, it only turns invalid routes into
withdrawals. *--blackhole* and *--exempt* work as on a live session.

The input may be compressed with gzip, bzip2 or xz, and the output is plain.
Either may be *-*. The output file appears whole or not at all.

@OPTIONS@

@EXAMPLES@

# FILES

_/var/lib/rovplane/table_
	The default table.

# EXIT STATUS

0 if the whole file was tagged, 1 if not, and 2 for a wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane-report*(1), *rovplane-proxy*(1)

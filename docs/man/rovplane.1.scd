# NAME

rovplane - RPKI relying party and BGP origin-validation data plane

# SYNOPSIS

*rovplane* _COMMAND_ [OPTION...]

*rovplane* --help | --version

# DESCRIPTION

*rovplane* validates the Resource Public Key Infrastructure (RPKI). The result is
a list of validated ROA payloads (VRPs), which say which AS may announce each
prefix. Routers fetch them over the RPKI-to-Router protocol (RTR).

The VRPs are also compiled into a _table_: one file that any number of processes
read without locks. A data plane finds each BGP route valid, not-found or invalid
by that table (RFC 6811), and tags it (RFC 8097) or withdraws it if it is invalid.

Start with *rovplane run*, which keeps the table fresh. The data planes are
*rovplane proxy*, *rovplane ebpf* and *rovplane-dpdk*(1).

Results go to standard output and logs to standard error. Long-running commands
stay in the foreground, and end cleanly on SIGTERM.

@COMMANDS@

# OPTIONS

A flag's value follows it as the next word or after *=*, and *--* ends the
flags. *rovplane.conf*(5) says how durations, sizes and addresses are written.
Every command takes *--quiet*, *--verbose*, *--help* and *--version*.

@EXAMPLES@

# FILES

_/var/lib/rovplane/table_
	The table.

_/var/lib/rovplane/store_
	The local copy of the RPKI, and the history of changes.

_/etc/tals_
	The trust anchor locators (TALs). On Debian 12, add ARIN's.

_@CONFIG_DIR@_
	The services' settings.

_/run/rovplane_
	A status socket for each running process.

# EXIT STATUS

0 for success, 1 for a failure, and 2 for a wrong command line.
*rovplane-diff*(1) follows *diff*(1) instead.

# SEE ALSO

*rovplane.conf*(5), *rovplane-dpdk*(1), *librovplane*(3)

The full manual is the _docs_ folder of the source, which the packages install
under _/usr/share/doc/rovplane_. Begin with _index.md_ or _tutorial.md_.

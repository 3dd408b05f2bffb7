# NAME

rovplane - RPKI relying party and BGP origin-validation data plane

# SYNOPSIS

*rovplane* _COMMAND_ [OPTION...]

*rovplane* --help | --version

# DESCRIPTION

*rovplane* validates the RPKI and compiles the result into a _table_: one file
that any number of processes read without locks. Routers get the same data over
RTR. Or a data plane reads the table and tags their BGP routes with its state,
which is valid, not-found or invalid (RFC 6811, RFC 8097).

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
	The trust anchor locators.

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
under _/usr/share/doc/rovplane_.

@HEADING@

# DESCRIPTION

The daemon. It takes payloads from one source, applies the SLURM files,
publishes the table, and serves routers over RTR and people over HTTP. The
source is its own validator (*--tal*, the default), another validator's export
(*--vrps*), or RTR caches (*--rtr-source*). An export is a file, or an HTTP or
HTTPS URL that is polled every *--refresh*. One that is more than a day old is
warned of. SLURM files are read again when they change.

Until the source has given a whole set, RTR answers No Data and an older table
is left alone. If the source then fails, the last set is served until it
expires. Routes then become not-found, never invalid.

RTR and HTTP listen on loopback until told otherwise. HTTP has no TLS and no
login, and no request changes anything. It serves a status page, _/metrics_,
_/ready_, _/api/v1/validity/ASN/PREFIX_, and exports such as _/json_.

Each option but *--config* and *--check* is also a key of *rovplane.conf*(5).

@OPTIONS@

# SIGNALS

*SIGHUP*
	Reads the config file, the SLURM files, the TALs and the keys again.
	Routers stay connected. After a mistake, the last good settings stay.

*SIGTERM*, *SIGINT*
	Ends the daemon. The table stays, and counts as current until it expires.

@EXAMPLES@

# FILES

_@CONFIG_DIR@/rovplane.conf_
	The settings of _rovplane.service_, which may write only below
	_/var/lib/rovplane_. Without *--config*, no file is read.

_/etc/tals_, _/var/lib/rovplane/store_, _/var/lib/rovplane/table_
	The default trust anchor locators, store and table.

# EXIT STATUS

0 after SIGTERM or a good *--check*, 1 if it cannot start or go on, and 2 for a
wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane.conf*(5), *rovplane-status*(1), *rovplane-guard*(1)

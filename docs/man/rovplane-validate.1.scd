@HEADING@

# DESCRIPTION

Fetches each repository into the store over RRDP or rsync, validates from the
trust anchors down, and prints the VRPs. The JSON formats also hold router keys
and ASPAs. Standard error gets a warning for each rejected object, which names
the object, the fault and the RFC section.

A publication point is used whole or not at all. When its current content is
unusable, the last good state in the store serves until it expires, so keep the
store between runs. Each run fetches everything; to poll, use *rovplane-run*(1).

Fetching and parsing take place in a sandbox, without root. Repositories on
loopback, private and link-local addresses are refused by default.

@OPTIONS@

@EXAMPLES@

# FILES

_/etc/tals/NAME.tal_
	The default trust anchor locators (RFC 8630). _NAME.constraints_ beside one
	limits the resources that it may cover.

_/var/lib/rovplane/store_
	The default store.

# ENVIRONMENT

*https_proxy*
	The proxy for RRDP, unless *--http-proxy* is given.

# EXIT STATUS

0 if at least one trust anchor validated, or each one with *--require-all-tals*,
whatever else was rejected. Otherwise
1, and neither the output nor the table is touched. 2 for a wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane-run*(1), *rovplane-inspect*(1), *rovplane-changes*(1)

@HEADING@

# DESCRIPTION

Loads the table into the kernel, and swaps each new one in whole. It takes root,
or CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN.

The _socket hook_ (*--cgroup*) tags the UPDATEs that an unmodified BGP daemon
sends to its iBGP peers. Start the daemon inside the cgroup, and after the
loader: older sessions stay untagged. Under systemd, give the daemon
*Slice=bgp.slice*. The hook cannot send by itself, so *--on-change* must make
the daemon send its routes again.

*--config* names a file like the proxy's, with a *[neighbour* _ADDRESS_*]* section
for each peer that needs its own *mode*, *invalid*, *blackhole*, *exempt* or
*tag-ebgp*. Exempt your own prefixes, or your internal more-specifics are tagged
invalid. A key that the hooks cannot honour, such as *aspa*, is an error. SIGHUP
reads the file again, and applies it to live sessions.

The hook ends a session that it may not read as the peer does, and logs why.
With *--mode observe* it changes no byte.

When the loader stops, live sessions go on being tagged from the last table.
The next loader takes them over, if it has CAP_SYS_ADMIN, and runs any
*--on-change* that has not yet succeeded.

The _XDP hook_ (*--xdp*) counts the routes that arrive on an interface, and
prints the invalid ones as JSON lines. It changes no packet.

@OPTIONS@

@EXAMPLES@

# FILES

_@CONFIG_DIR@/ebpf.conf_
	The settings of _rovplane-ebpf.service_, which starts before BIRD and FRR.

_@CONFIG_DIR@/ebpf.env_
	Further flags for it.

# EXIT STATUS

0 after SIGTERM, 1 for a wrong config file or if the hooks cannot be attached, and 2 for a wrong
command line.

# SEE ALSO

*rovplane*(1), *rovplane.conf*(5), *rovplane-status*(1), *rovplane-proxy*(1)

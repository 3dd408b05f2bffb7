@HEADING@

# DESCRIPTION

Loads the table into the kernel, and swaps each new one in whole. It takes root,
or CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN.

The _socket hook_ (*--cgroup*) tags the UPDATEs that an unmodified BGP daemon
sends to its iBGP peers. Start the daemon inside the cgroup, and after the
loader: older sessions stay untagged. Under systemd, give the daemon
*Slice=bgp.slice*. The hook cannot send by itself, so *--on-change* must make
the daemon send its routes again.

When the loader stops, live sessions go on being tagged from the last table.
The next loader takes them over, if it has CAP_SYS_ADMIN.

The _XDP hook_ (*--xdp*) counts the routes that arrive on an interface, and
prints the invalid ones as JSON lines. It changes no packet.

@OPTIONS@

@EXAMPLES@

# FILES

_@CONFIG_DIR@/ebpf.env_
	The flags of _rovplane-ebpf.service_, which starts before BIRD and FRR.

# EXIT STATUS

0 after SIGTERM, 1 if the hooks cannot be loaded or attached, and 2 for a wrong
command line.

# SEE ALSO

*rovplane*(1), *rovplane-status*(1), *rovplane-proxy*(1)

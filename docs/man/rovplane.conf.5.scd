# NAME

rovplane.conf - settings of the rovplane daemon and data planes

# DESCRIPTION

*rovplane run*, *rovplane proxy*, *rovplane ebpf* and *rovplane-dpdk* each read
the file that *--config* names. The keys are the command's flags without their dashes, so its
own page lists them all with their defaults. A flag overrides the file.

Each line is _key_ *=* _value_. A *#* or *;* at the start of a line or after a
space starts a comment; put a value in double quotes to keep one. A key that may
be repeated gets a line for each value. An unknown key or a bad value is an
error that names its line, and *--check* finds those without starting anything.

# VALUES

A switch
	*yes* or *no*.

_DURATION_
	Seconds, or a number with a unit: 90, 90s, 10m, 2h, 7d.

_SIZE_
	Bytes, or a number with a binary unit: 512, 64K, 20M, 2G.

_ADDR:PORT_
	192.0.2.1:323, or [2001:db8::1]:323. [::] listens on both families.

_FILE_, _DIR_, _PATH_
	A relative one starts at the working directory. The keys that end in
	*-key-file* start at the config file's folder instead.

# NEIGHBOURS

The files of the proxy and the workers may have sections headed
*[neighbour* _ADDRESS_*]*, with an address or a prefix. The most specific one
applies. It starts from the keys above the first heading, with the flags laid
over those, and may also set a *name* for logs and metrics.

The file of *md5-key-file* is one line of 1 to 80 bytes. That of *ao-key-file*
has a line for each of up to eight TCP-AO keys:

```
1    hmac-sha-1-96                     text:a secret
7/8  aes-128-cmac-96  exclude-options  hex:00112233
```

# RELOADING

SIGHUP, which *systemctl reload* sends, reads the file again. After a mistake
all the last good settings stay, and the log says why. It also says so when a
change needs a restart.

# EXAMPLES

A cache for the routers of one network, with local exceptions:

```
rtr-listen = [::]:323
rtr-allow = 192.0.2.0/24
rtr-allow = 2001:db8::/32
slurm = /etc/rovplane/slurm.json
```

A proxy that withdraws a customer's invalid routes:

```
listen = 192.0.2.4
upstream = 192.0.2.2

[neighbour 192.0.2.9]
name = customer
md5-key-file = bgp-keys/customer
mode = no-tag
invalid = withdraw
```

# FILES

_@CONFIG_DIR@/rovplane.conf_
	The daemon's. As installed, it shows and explains every default.

_@CONFIG_DIR@/proxy.conf_, _@CONFIG_DIR@/dpdk.conf_, _@CONFIG_DIR@/ebpf.conf_
	The proxy's, the workers' and the eBPF loader's.

# SEE ALSO

*rovplane-run*(1), *rovplane-proxy*(1), *rovplane-dpdk*(1)

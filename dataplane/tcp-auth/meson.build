dataplane_sources += files('auth.c', 'mac.c', 'md5_socket.c', 'signature.c')
dataplane_sources += ipsec_mb.found() ? files('mac_ipsec_mb.c') : []

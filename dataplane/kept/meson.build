dataplane_sources += files('checksum.c', 'folder.c', 'log.c', 'memory.c', 'state.c')

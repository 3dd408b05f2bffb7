bgp_hook_sources += files('attribute.c', 'capability.c', 'open.c', 'path.c', 'update.c')

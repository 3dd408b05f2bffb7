# The control side of hooks on DPDK ports. Only programs that link DPDK get it.
ctrl_dpdk_sources = files(
  'attach.c',
  'attached_ports.c',
  'control.c',
  'queue_state.c',
  'settings.c',
  'status.c',
  'summary.c',
  'takeover.c',
  'telemetry.c',
)
attach_library_sources = files('attach_library.c')
preload_sources = files('preload.c')

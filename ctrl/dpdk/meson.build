# The control side of hooks on DPDK ports. Only programs that link DPDK get it.
ctrl_dpdk_sources = files(
  'control.c',
  'queue_state.c',
  'report.c',
  'settings.c',
  'summary.c',
  'takeover.c',
  'telemetry.c',
)

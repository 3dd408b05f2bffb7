commands = [
  'changes',
  'check',
  'compile',
  'diff',
  'explain',
  'guard',
  'inspect',
  'proxy',
  'report',
  'routes',
  'run',
  'status',
  'tag',
  'validate',
]
ctrl_sources += files(
  'changes.c',
  'check.c',
  'compile.c',
  'diff.c',
  'explain.c',
  'guard.c',
  'inspect/any_object.c',
  'inspect/command.c',
  'inspect/describe.c',
  'open_table.c',
  'payload_source.c',
  'proxy/command.c',
  'proxy/holder.c',
  'proxy/holder_process.c',
  'proxy/settings.c',
  'report.c',
  'route_set.c',
  'routes.c',
  'run.c',
  'status/command.c',
  'status/render.c',
  'tag.c',
  'validate.c',
)

if have_ebpf
  commands += ['ebpf']
  ctrl_sources += files(
    'ebpf/command.c',
    'ebpf/loader.c',
    'ebpf/on_change.c',
    'ebpf/settings.c',
    'ebpf/status.c',
  )
endif

rovplane_dpdk_sources = files(
  'dpdk/forwarder.c',
  'dpdk/main.c',
  'dpdk/port_status.c',
)

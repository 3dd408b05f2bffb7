ctrl_sources += files(
  'child.c',
  'child_loop.c',
  'disk_full.c',
  'fetch_options.c',
  'message.c',
  'options.c',
  'parent.c',
  'report.c',
  'transfer.c',
  'waivers.c',
)

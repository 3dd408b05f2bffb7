ctrl_sources += files(
  'fetch_options.c',
  'options.c',
  'transfer.c',
  'waivers.c',
  'worker.c',
)

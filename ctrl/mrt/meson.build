ctrl_sources += files(
  'peers.c',
  'record.c',
  'routes.c',
  'tag.c',
)

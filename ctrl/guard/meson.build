ctrl_sources += files(
  'guard.c',
  'holds.c',
)

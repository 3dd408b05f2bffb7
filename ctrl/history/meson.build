ctrl_sources += files(
  'codec.c',
  'database.c',
  'diagnosis.c',
  'journal.c',
  'last_run.c',
  'record.c',
  'run_comparison.c',
  'show.c',
  'update.c',
  'watch.c',
)

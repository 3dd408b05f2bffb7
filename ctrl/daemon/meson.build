ctrl_sources += files(
  'config.c', 'memo.c', 'publisher.c', 'recorder.c', 'report.c', 'run.c', 'selection.c',
  'service.c', 'session_id.c', 'shortage.c', 'source.c', 'source_caches.c', 'source_file.c',
  'source_validator.c', 'state.c', 'state_json.c', 'state_metrics.c', 'table_file.c',
  'table_lock.c', 'task.c', 'validating.c',
)
commands += ['run']

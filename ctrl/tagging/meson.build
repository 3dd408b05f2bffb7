ctrl_sources += files(
  'config.c',
  'invalid_log.c',
  'keep_sessions.c',
  'key_files.c',
  'policy_options.c',
  'session_metrics.c',
  'session_status.c',
)

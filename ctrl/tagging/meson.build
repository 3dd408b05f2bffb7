ctrl_sources += files(
  'config.c',
  'config_warnings.c',
  'invalid_log.c',
  'keep_sessions.c',
  'key_files.c',
  'policy_options.c',
  'route_listing.c',
  'route_record.c',
  'session_metrics.c',
  'session_status.c',
)

ctrl_sources += files(
  'http_request.c',
  'loop.c',
  'metrics.c',
  'run_dir.c',
  'status_pages.c',
  'status_server.c',
  'systemd.c',
  'table_status.c',
)

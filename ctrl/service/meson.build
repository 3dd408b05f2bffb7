ctrl_sources += files(
  'http_request.c',
  'metrics.c',
  'run_dir.c',
  'service.c',
  'status_client.c',
  'status_pages.c',
  'status_server.c',
  'systemd.c',
  'table_follower.c',
  'table_status.c',
)

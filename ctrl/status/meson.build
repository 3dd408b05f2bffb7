ctrl_sources += files(
  'loop.c', 'metrics.c', 'pages.c', 'render.c', 'request.c', 'run_dir.c', 'server.c', 'status.c',
  'table.c',
)
commands += ['status']

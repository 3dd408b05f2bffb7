ctrl_sources += files(
  'batch.c',
  'connection.c',
  'delta.c',
  'exports.c',
  'response.c',
  'routes.c',
  'server.c',
  'validity.c',
)

page = import('fs').read('page.html').replace('\\', '\\\\').replace('"', '\\"').replace('\n', '\\n')
configure_file(output: 'page.h', configuration: {'PAGE_HTML': '"' + page + '"'})

ctrl_sources += files(
  'batch.c',
  'connection.c',
  'data_planes.c',
  'delta.c',
  'exports.c',
  'lookup.c',
  'response.c',
  'routes.c',
  'server.c',
  'validity.c',
)

# The page is served as one file, with its style and its script inside.
page = import('fs').read('page.html')
foreach part : ['page.css', 'page.js']
  page = page.replace('/* @0@ */'.format(part), import('fs').read(part))
endforeach
page = page.replace('\\', '\\\\').replace('"', '\\"').replace('\n', '\\n')
configure_file(output: 'page.h', configuration: {'PAGE_HTML': '"' + page + '"'})

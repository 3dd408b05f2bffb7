ctrl_sources += files(
  'as_path.c',
  'bgp_detail.c',
  'bird.c',
  'header.c',
  'json.c',
  'junos.c',
  'list.c',
  'reader.c',
  'route_list.c',
  'table.c',
  'terminal.c',
  'words.c',
)

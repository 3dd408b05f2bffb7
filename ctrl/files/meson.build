ctrl_sources += files(
  'compression.c',
  'csv.c',
  'input.c',
  'json_input.c',
  'json_tree.c',
)

ctrl_sources += files(
  'codec.c', 'csv.c', 'csv_layout.c', 'entry.c', 'export.c', 'export_json.c', 'import.c',
  'import_csv.c', 'import_json.c', 'input.c', 'json_input.c', 'json_tree.c', 'replacement.c',
  'route_list.c', 'slurm.c', 'slurm_file.c',
)

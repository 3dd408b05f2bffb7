ctrl_sources += files(
  'csv_layout.c',
  'entry.c',
  'export.c',
  'export_json.c',
  'import.c',
  'import_csv.c',
  'import_json.c',
  'payload_json.c',
  'replacement.c',
  'slurm.c',
  'slurm_file.c',
  'snapshot.c',
)

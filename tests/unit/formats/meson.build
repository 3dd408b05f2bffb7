unit_tests += {
  'export': files('test_export.c'),
  'import': files('test_import.c'),
  'slurm': files('test_slurm.c'),
}

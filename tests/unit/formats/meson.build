unit_tests += {
  'export': files('test_export.c'),
  'import': files('test_import.c'),
  'slurm': files('test_slurm.c'),
}
fuzz_targets += {'import': files('../../fuzz/fuzz_import.c')}

unit_tests += {
  'daemon-state': files('test_state.c'),
  'rtr-deltas': files('test_rtr_deltas.c'),
  'rtr-replica': files('test_rtr_replica.c'),
  'selection': files('test_selection.c'),
  'transfer': files('test_transfer.c'),
}
executable('stress-reader', '../../stress/reader.c', c_args: strict, include_directories: includes,
           link_with: librovplane, dependencies: dependency('zlib'))

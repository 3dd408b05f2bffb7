unit_tests += {
  'crypto': files('test_crypto.c'),
  'der': files('test_der.c'),
  'resources': files('test_resources.c'),
}

executable('mutate', 'mutate.c', '../../fuzz/fuzz_object.c', '../../fuzz/fuzz.c',
           dependencies: ctrl)
executable('bench-crypto', '../../bench/crypto.c', dependencies: validator)

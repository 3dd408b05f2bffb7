unit_tests += {
  'tagger-model': files('test_model.c', 'messages.c'),
  'tagger-budgets': files('test_budgets.c', 'messages.c'),
  'tagger-usual': files('test_usual.c', 'messages.c'),
  'tagger-store': files('test_store.c'),
}

executable('tagger-driver', 'driver.c', dependencies: ctrl)
executable('bench-tagger', '../../bench/tagger_bench.c', 'messages.c',
           dependencies: [bench_support, cc.find_library('m')])

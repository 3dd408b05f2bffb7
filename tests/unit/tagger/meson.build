unit_tests += {
  'tagger-model': files('test_model.c', 'model.c', 'messages.c'),
  'tagger-budgets': files('test_budgets.c', 'messages.c'),
  'tagger-fast-path': files('test_fast_path.c', 'messages.c'),
  'tagger-checkpoint': files('test_checkpoint.c', 'messages.c'),
  'adj-rib-in': files('test_adj_rib_in.c'),
}

executable('tagger-driver', 'driver.c', dependencies: ctrl)
executable('bench-tagger', '../../bench/tagger_bench.c', 'messages.c',
           dependencies: [bench_support, cc.find_library('m')])

unit_tests += {
  'trie-lookup': files('test_lookup.c', 'sets.c'),
  'trie-paths': files('test_paths.c', 'sets.c'),
  'trie-publish': files('test_publish.c', 'sets.c'),
}
executable('rtrlib-states', 'rtrlib_states.c', dependencies: bench_support)
executable('blackhole-states', 'blackhole_states.c', 'sets.c', dependencies: [ctrl, cmocka])
executable('example-lookup', meson.project_source_root() / 'examples/lookup/lookup.c',
           c_args: strict, include_directories: includes, link_with: librovplane)

libm = cc.find_library('m')
executable('bench-lookups', '../../bench/lookups.c', dependencies: [bench_support, libm])
if dpdk.found()
  executable('bench-fib', '../../bench/fib_limit.c', dependencies: [bench_support, libm, dpdk])
endif

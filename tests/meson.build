# For benchmarks and test drivers: their inputs, and RTRlib as the peer.
rtrlib = dependency('rtrlib', required: get_option('tests'), disabler: true)
bench_support = declare_dependency(
  link_with: static_library('bench-support', 'bench/rtrlib_peer.c', 'bench/workload.c',
                            dependencies: [ctrl, rtrlib]),
  dependencies: [ctrl, rtrlib],
)

# Each area names its cmocka programs in unit_tests, and builds its own drivers and benchmarks.
unit_tests = {}
foreach area : ['common', 'trie', 'kept', 'formats', 'object', 'walk', 'fetch', 'tagger', 'proxy', 'splice',
                'dpdk', 'ebpf', 'daemon', 'http', 'changes']
  subdir('unit' / area)
endforeach

foreach name, sources : unit_tests
  test(name, executable('test-' + name, sources, dependencies: [ctrl, cmocka]), timeout: 180)
endforeach

subdir('fuzz')
executable('race-canary', 'races/canary.c', dependencies: threads,
           build_by_default: get_option('b_sanitize') == 'thread')

# Only `./run fuzz` and `./run races` use these. They are named here for the lint.
static_library('lint-only', 'fuzz/der_mutator.c', 'fuzz/libfuzzer.c', 'races/reporter.c',
               dpdk.found() ? 'races/dpdk_order.c' : [],
               dependencies: [ctrl, dpdk], build_by_default: false)

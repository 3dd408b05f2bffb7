# Each is fuzz_NAME.c, with the functions that it replaces by its own __wrap_ ones.
fuzz_targets = {
  'checkpoint': [],
  'http': ['recv', 'send', 'clock_wall', 'status_server_write_status',
           'status_server_write_metrics'],
  'import': [],
  'mrt': [],
  'object': [],
  'rrdp': ['https_get'],
  'rtr': [],
  'slurm': [],
  'splice': [],
  'table': [],
  'tagger': [],
  'tal': [],
  'tcp-auth': [],
  'text': [],
  'transfer': [],
}

libfuzzer = get_option('libfuzzer')
fuzz_support = declare_dependency(
  link_with: static_library('fuzz-support', 'fuzz.c', '../unit/tagger/messages.c',
                            dependencies: [ctrl, cmocka]),
  dependencies: [ctrl, cmocka],
)
fuzz_driver = static_library('fuzz-driver', libfuzzer ? 'libfuzzer.c' : 'replay.c', dependencies: ctrl)

fuzzers = []
foreach name, replaced : fuzz_targets
  link_args = libfuzzer ? ['-fsanitize=fuzzer'] : []
  foreach function : replaced
    link_args += '-Wl,--wrap=' + function
  endforeach
  sources = ['fuzz_' + name.underscorify() + '.c']
  if libfuzzer and name == 'object'
    sources += 'der_mutator.c'
  endif
  fuzzers += executable((libfuzzer ? 'fuzz-' : 'replay-') + name, sources,
                        link_whole: fuzz_driver, link_args: link_args, dependencies: fuzz_support)
endforeach
alias_target('fuzzers', fuzzers)

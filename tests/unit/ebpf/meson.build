if not have_ebpf
  subdir_done()
endif

unit_tests += {'ebpf': files('test_requirements.c')}

compiled = custom_target(input: '../../bench/ebpf_probes.bpf.c', output: 'ebpf_probes.o',
                         depfile: 'ebpf_probes.d', command: bpf_compile)
skeleton = custom_target(input: compiled, output: 'ebpf_probes.skel.h', capture: true,
                         command: [bpftool, 'gen', 'skeleton', '@INPUT@'])
executable('ebpf-probes', '../../bench/ebpf_probes.c', skeleton,
           dependencies: [bench_support, cc.find_library('m')])

ebpf = declare_dependency()
clang = find_program('clang', required: get_option('ebpf'))
bpftool = find_program('bpftool', '/usr/sbin/bpftool', required: get_option('ebpf'))
have_ebpf = libbpf.found() and clang.found() and bpftool.found()
if not have_ebpf
  subdir_done()
endif

# Only a compiler for the host knows where its asm/ headers are.
asm_parent = '/usr/include'
foreach header : run_command(cc.cmd_array(), '-M', '-include', 'asm/types.h', '-xc', '/dev/null',
                             check: true).stdout().split()
  if header.endswith('/asm/types.h')
    asm_parent = header.replace('/asm/types.h', '')
  endif
endforeach

# The programs declare the few kernel members that they read, so no kernel's BTF is needed here.
bpf_compile = [
  clang, '-target', host_machine.endian() == 'big' ? 'bpfeb' : 'bpfel', '-mcpu=v3',
  '-std=gnu11', '-ffreestanding', '-O2', '-g',
  '-Wall', '-Wextra', '-Wshadow', get_option('werror') ? '-Werror' : [],
  '-Wno-unused-parameter', '-Wno-missing-field-initializers', '-Wno-bitwise-instead-of-logical',
  '-fdebug-compilation-dir=.', '-I', meson.project_source_root(),
  '-idirafter', libbpf.get_variable(pkgconfig: 'includedir'),
  '-idirafter', asm_parent,
  '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@',
]
# Linking drops the DWARF, and keeps the BTF.
bpf_link = [bpftool, 'gen', 'object', '@OUTPUT@', '@INPUT@']

ebpf_sources = files(
  'hook.c', 'policies.c', 'requirements.c', 'sent_routes.c', 'session_log.c', 'socket_hook.c',
  'takeover.c', 'xdp_hook.c',
)
foreach name : ['socket', 'xdp']
  compiled = custom_target(input: 'bpf' / name + '.bpf.c', output: name + '.compiled.o',
                           depfile: name + '.d', command: bpf_compile)
  linked = custom_target(input: compiled, output: name + '.bpf.o', command: bpf_link)
  ebpf_sources += custom_target(input: linked, output: name + '.skel.h', capture: true,
                                command: [bpftool, 'gen', 'skeleton', '@INPUT@'])
endforeach

ebpf_uses = [bgp_hook, libbpf]
ebpf = declare_dependency(
  link_with: static_library('ebpf', ebpf_sources, c_args: strict, dependencies: ebpf_uses),
  dependencies: ebpf_uses,
)

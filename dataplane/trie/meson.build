# What a reader needs is also librovplane, which uses libc alone.
reader_sources = files('aspa.c', 'explain.c', 'format.c', 'table.c', 'validate.c', 'vrp_list.c')
reader_engines = []
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mpopcnt', '-mbmi', '-mbmi2', '-mavx2']
  avx512 = avx2 + ['-mavx512bw', '-mavx512dq', '-mavx512vl', '-mavx512vpopcntdq']
  # Without optimisation gcc's intrinsics are macros, and one changes the sign of its own mask.
  if get_option('optimization') in ['0', 'plain']
    avx512 += '-Wno-sign-conversion'
  endif
  foreach engine, flags : {'avx2': avx2, 'avx512': avx512}
    reader_engines += static_library('engine-' + engine, 'engine_@0@.c'.format(engine),
                                     c_args: strict + flags, include_directories: includes,
                                     override_options: 'b_lto=false')
  endforeach
endif
dataplane_sources += reader_sources
dataplane_sources += files('compile.c', 'leaves.c', 'nodes.c', 'publish.c', 'vrp_packer.c', 'watch.c')

reader = static_library('reader', reader_sources, c_args: strict, include_directories: includes,
                        link_whole: reader_engines, override_options: 'b_lto=false')
librovplane = shared_library(
  'rovplane',
  link_whole: reader,
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'rovplane.map',
  link_depends: 'rovplane.map',
  version: '1.1.0',
  install: true,
)

# The archive holds one object with only the API global, so no name clashes with a router's own.
linked_reader = custom_target(
  input: reader, output: 'reader.o',
  command: [cc.cmd_array(), '-r', '-nostdlib', '-Wl,--whole-archive', '@INPUT@', '-o', '@OUTPUT@'],
)
sealed_reader = custom_target(
  input: linked_reader, output: 'rovplane.o',
  command: [find_program('objcopy'), '--wildcard', '--keep-global-symbol=rov_*', '@INPUT@', '@OUTPUT@'],
)
librovplane_static = static_library('rovplane', sealed_reader, install: true)

install_headers('../include/rovplane/table.h', subdir: 'rovplane')
pkgconfig.generate(
  librovplane,
  description: 'RPKI origin validation and ASPA path verification',
  extra_cflags: '-I${headers}',
  variables: {'headers': '${includedir}'},
  uninstalled_variables: {'headers': '${srcdir}/dataplane/include'},
)
meson.override_dependency('rovplane', declare_dependency(
  link_with: get_option('default_library') == 'static' ? librovplane_static : librovplane,
  include_directories: '../include',
))

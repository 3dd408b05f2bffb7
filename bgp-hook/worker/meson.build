if dpdk.found()
  worker_hook_uses = [bgp_hook, dataplane_dpdk]
  worker_hook = declare_dependency(
    link_with: static_library('worker-hook', 'hook.c', c_args: strict, dependencies: worker_hook_uses),
    dependencies: worker_hook_uses,
  )

  # librovplane comes first, so that a table is read by the library that opened it.
  hook_includes = include_directories('include')
  librovplane_hook = shared_library(
    'rovplane-hook', 'library.c', 'library_policy.c',
    c_args: strict,
    include_directories: hook_includes,
    link_with: librovplane,
    dependencies: worker_hook,
    link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'rovplane-hook.map',
    link_depends: 'rovplane-hook.map',
    version: '1.1.0',
    install: true,
  )
  install_headers('include/rovplane/hook.h', subdir: 'rovplane')
  pkgconfig.generate(
    librovplane_hook,
    description: 'Tags BGP sessions with their RPKI state in a DPDK poll loop',
    requires: ['rovplane', 'libdpdk'],
    extra_cflags: '-I${headers}',
    variables: {'headers': '${includedir}'},
    uninstalled_variables: {'headers': '${srcdir}/bgp-hook/worker/include'},
  )
endif

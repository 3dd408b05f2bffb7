if dpdk.found()
  worker_hook_uses = [bgp_hook, dataplane_dpdk]
  worker_hook = declare_dependency(
    link_with: static_library('worker-hook', 'hook.c', c_args: strict, dependencies: worker_hook_uses),
    dependencies: worker_hook_uses,
  )

  # The library is linked in ctrl/, which has its other half.
  hook_includes = include_directories('include')
  hook_library_sources = files('library.c', 'library_policy.c')
  hook_library_map = files('rovplane-hook.map')
  hook_library_map_path = meson.current_source_dir() / 'rovplane-hook.map'
  install_headers('include/rovplane/hook.h', subdir: 'rovplane')
endif

ctrl_sources = []

# Each folder may use only those before it.
subdir('files')
subdir('cli')
subdir('service')
subdir('payloads')
subdir('mrt')
subdir('route_lists')
subdir('rtr')
subdir('tagging')
subdir('dpdk')
subdir('history')
subdir('guard')
subdir('validator')
subdir('api')
subdir('daemon')
subdir('cmd')

ctrl_uses = [validator, bgp_hook, ebpf, libevent, yajl, compression]
ctrl = declare_dependency(
  link_with: static_library('ctrl', ctrl_sources, c_args: strict, dependencies: ctrl_uses),
  dependencies: ctrl_uses,
)

if dpdk.found()
  ctrl_dpdk = declare_dependency(
    link_with: static_library('ctrl-dpdk', ctrl_dpdk_sources, c_args: strict,
                              dependencies: [ctrl, worker_hook]),
    dependencies: [ctrl, worker_hook],
  )

  # librovplane comes first, so that a table is read by the library that opened it. Neither library
  # may be unloaded, since DPDK keeps their callbacks.
  librovplane_hook = shared_library(
    'rovplane-hook', hook_library_sources, attach_library_sources,
    c_args: strict,
    include_directories: hook_includes,
    link_with: librovplane,
    dependencies: ctrl_dpdk,
    link_args: ['-Wl,--version-script=' + hook_library_map_path, '-Wl,-z,nodelete'],
    link_depends: hook_library_map,
    version: '1.1.0',
    install: true,
  )
  pkgconfig.generate(
    librovplane_hook,
    description: 'Tags BGP sessions with their RPKI state in a DPDK poll loop',
    requires: ['rovplane', 'libdpdk'],
    extra_cflags: '-I${headers}',
    variables: {'headers': '${includedir}'},
    uninstalled_variables: {'headers': '${srcdir}/bgp-hook/worker/include'},
  )
endif

# The help lists the commands in alphabetical order, which is that of a dictionary's keys.
named = {}
foreach name : commands
  named += {name: true}
endforeach
command_list = ''
foreach name : named.keys()
  command_list += ' X(@0@)'.format(name)
endforeach
configure_file(output: 'command_list.h', configuration: {'FOR_EACH_COMMAND(X)': command_list})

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

ctrl_sources = []
commands = []
subdir('cli')
subdir('formats')
subdir('table')
subdir('status')
subdir('validate')
subdir('inspect')
subdir('mrt')
subdir('inline')
subdir('proxy')
subdir('rtr')
subdir('changes')
subdir('http')
subdir('daemon')
subdir('ebpf')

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

rovplane_dpdk_sources = []
rovplane_dpdk_uses = []
subdir('dpdk')

# What an operator needs beside the programs: settings, services, monitoring, completion and manual pages.
prefix = get_option('prefix')
config_dir = prefix / get_option('sysconfdir') / 'rovplane'

services = ['rovplane', 'rovplane-proxy']
configs = files('config/rovplane.conf', 'config/proxy.conf')
programs = [rovplane]
if have_ebpf
  services += 'rovplane-ebpf'
  configs += files('config/ebpf.conf', 'config/ebpf.env')
endif
if dpdk.found()
  services += 'rovplane-dpdk'
  configs += files('config/dpdk.conf', 'config/dpdk.env')
  programs += rovplane_dpdk
endif

meson.add_install_script('config/install.sh', config_dir, configs)

foreach service : services
  configure_file(
    input: 'systemd' / service + '.service.in',
    output: '@BASENAME@',
    configuration: {
      'bindir': prefix / get_option('bindir'),
      'config_dir': config_dir,
      'common': import('fs').read('systemd/common.in').strip(),
    },
    install_dir: 'lib/systemd/system',
  )
endforeach
install_data('systemd/sysusers.conf', rename: 'rovplane.conf', install_dir: 'lib/sysusers.d')
install_data('systemd/tmpfiles.conf', rename: 'rovplane.conf', install_dir: 'lib/tmpfiles.d')
install_data('monitoring/alerts.yml', 'monitoring/dashboard.json',
             install_dir: get_option('datadir') / 'rovplane/monitoring')

# The rest is made from each command's --help, so that it cannot fall behind the option tables.
if not meson.can_run_host_binaries()
  subdir_done()
endif
python = [find_program('python3'), '-B']
usage_reader = files('usage.py')

foreach program : programs
  name = program.name()
  foreach shell, place : {
    'bash': ['bash-completion/completions', name],
    'zsh': ['zsh/site-functions', '_' + name],
    'fish': ['fish/vendor_completions.d', name + '.fish'],
  }
    custom_target(
      shell + '-' + name,
      output: place[1],
      command: [python, files('completion.py'), shell, program],
      depend_files: usage_reader,
      capture: true,
      install: true,
      install_dir: get_option('datadir') / place[0],
    )
  endforeach
endforeach

scdoc = find_program('scdoc', required: get_option('man'))
if not scdoc.found()
  subdir_done()
endif
pages = {'rovplane.1': rovplane, 'rovplane.conf.5': rovplane, 'librovplane.3': rovplane}
foreach name : commands
  pages += {'rovplane-' + name + '.1': rovplane}
endforeach
if dpdk.found()
  pages += {'rovplane-dpdk.1': rovplane_dpdk, 'librovplane-hook.3': rovplane}
endif
foreach page, program : pages
  custom_target(
    input: '../docs/man' / page + '.scd',
    output: page,
    command: [python, files('man_page.py'), scdoc, '@INPUT@', program, config_dir],
    depend_files: usage_reader,
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man' + page.split('.')[-1],
  )
endforeach

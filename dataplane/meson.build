dataplane_sources = []
subdir('trie')
subdir('kept')
subdir('tcp-auth')
subdir('splice')

dataplane_uses = [common, openssl, ipsec_mb]
dataplane = declare_dependency(
  link_with: static_library('dataplane', dataplane_sources, c_args: strict,
                            link_whole: reader_engines, dependencies: dataplane_uses),
  dependencies: dataplane_uses,
)

subdir('dpdk')

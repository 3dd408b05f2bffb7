if dpdk.found()
  foreach name : ['plan', 'rss', 'wire']
    test('dpdk-' + name, executable('test-dpdk-' + name, 'test_@0@.c'.format(name),
                                    '../splice/craft.c',
                                    dependencies: [dataplane_dpdk, cmocka]))
  endforeach
  net_ring = cc.find_library('rte_net_ring')
  test('dpdk-attachment', executable('test-dpdk-attachment', 'test_attachment.c', '../splice/craft.c',
                                     dependencies: [dataplane_dpdk, net_ring, cmocka]))

  hook_user = declare_dependency(include_directories: hook_includes, dependencies: dpdk,
                                 link_with: [librovplane_hook, librovplane])
  executable('example-burst', meson.project_source_root() / 'examples/burst/router.c',
             include_directories: includes, dependencies: hook_user)
  executable('policy-host', 'policy_host.c', include_directories: includes, dependencies: hook_user)
  executable('bench-worker', '../../bench/dpdk_worker.c', '../splice/craft.c',
             dependencies: [worker_hook, net_ring])
endif

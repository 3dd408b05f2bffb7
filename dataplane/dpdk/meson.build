if dpdk.found()
  dataplane_dpdk = declare_dependency(
    link_with: static_library(
      'dataplane-dpdk',
      files('af_packet.c', 'attachment.c', 'flow_queues.c', 'host_frame.c', 'host_port.c', 'link.c',
            'outbox.c', 'plan.c', 'port.c', 'rss.c', 'wire.c', 'worker.c', 'workers.c'),
      # DPDK's FOREACH macros convert between integer types.
      c_args: [strict, '-Wno-conversion'],
      dependencies: [dataplane, dpdk],
    ),
    dependencies: [dataplane, dpdk],
  )
endif

common = declare_dependency(
  link_with: static_library(
    'common',
    files('array.c', 'base64.c', 'buffer.c', 'clock.c', 'encoding.c', 'endpoint.c', 'error.c', 'file.c',
          'json.c', 'listener.c', 'log.c', 'map.c', 'pages.c', 'payload.c', 'payload_aspa.c', 'payload_order.c',
          'payload_router_key.c', 'payload_vrp.c', 'payload_vrp_sort.c', 'prefix.c', 'process.c', 'text.c'),
    c_args: strict,
    dependencies: libevent[0].partial_dependency(compile_args: true, includes: true),
    include_directories: includes,
  ),
  include_directories: includes,
  dependencies: threads,
)

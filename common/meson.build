common = declare_dependency(
  link_with: static_library(
    'common',
    files('array.c', 'base64.c', 'buffer.c', 'clock.c', 'encoding.c', 'endpoint.c', 'error.c', 'file.c',
          'json.c', 'log.c', 'map.c', 'payload.c', 'payload_order.c', 'prefix.c', 'process.c', 'text.c'),
    c_args: strict,
    include_directories: includes,
  ),
  include_directories: includes,
  dependencies: threads,
)

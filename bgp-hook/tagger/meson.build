bgp_hook_sources += files('adj_rib_in.c', 'checkpoint.c', 'rib_index.c', 'rib_scan.c')

bgp_hook_sources += files(
  'batch.c', 'describe.c', 'fast_path.c', 'fast_path_updates.c', 'intake.c', 'listing.c',
  'policy.c', 'replace.c', 'retag.c', 'rewrite.c', 'route.c', 'send.c', 'session.c', 'stream.c',
  'tagger.c', 'tags.c', 'updates.c', 'validate.c',
)

bgp_hook_sources += files(
  'batch.c', 'intake.c', 'policy.c', 'records.c', 'retag.c', 'rewrite.c', 'store.c', 'stream.c', 'tagger.c',
  'tags.c', 'updates.c', 'usual.c', 'usual_updates.c', 'verdict.c',
)

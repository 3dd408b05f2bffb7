validator_sources += files(
  'address_guard.c', 'attempt.c', 'cuts.c', 'fetch.c', 'folder.c', 'https.c', 'https_pool.c',
  'job.c', 'landlock.c', 'mirror.c', 'notification.c', 'overspending.c', 'rrdp.c', 'rrdp_parser.c',
  'rrdp_plan.c', 'rsync.c', 'rsync_process.c', 'sandbox.c', 'scheduler.c', 'seccomp.c', 'state.c',
  'status.c', 'survey.c', 'uri.c',
)

validator_sources += files(
  'address_guard.c', 'attempt.c', 'fetch.c', 'folder.c', 'https.c', 'https_pool.c', 'job.c',
  'landlock.c', 'mirror.c', 'notification.c', 'rrdp.c', 'rrdp_parser.c', 'rrdp_plan.c',
  'rsync.c', 'rsync_process.c', 'sandbox.c', 'scheduler.c', 'seccomp.c', 'state.c', 'status.c',
  'uri.c',
)

bgp_hook_sources += files(
  'flow.c', 'listeners.c', 'proxy.c', 'resume.c', 'session.c', 'session_log.c', 'snapshot.c',
  'socket.c', 'socket_progress.c',
)

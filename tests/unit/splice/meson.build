splice_simulation = files('craft.c', 'host.c', 'process.c', 'simulation.c', 'traffic.c')
unit_tests += {
  'splice-faults': files('test_faults.c') + splice_simulation,
  'splice-sessions': files('test_sessions.c') + splice_simulation,
  'splice-admission': files('test_admission.c') + splice_simulation,
  'splice-segments': files('test_segments.c') + splice_simulation,
  'splice-restarts': files('test_restarts.c') + splice_simulation,
  'splice-frames': files('test_frames.c', 'craft.c'),
}

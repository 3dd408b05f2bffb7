unit_tests += {
  'inline': files('test_inline.c'),
  'tcp-auth': files('test_tcp_auth.c'),
}

executable('resign', 'resign.c', dependencies: ctrl)

executable('read-kept-session', 'read_kept_session.c', dependencies: bgp_hook)

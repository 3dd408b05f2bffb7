unit_tests += {
  'inline': files('test_inline.c'),
  'tcp-auth': files('test_tcp_auth.c'),
}

executable('resign', 'resign.c', dependencies: ctrl)

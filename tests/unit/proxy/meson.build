unit_tests += {
  'inline': files('test_inline.c'),
  'tcp-auth': files('test_tcp_auth.c'),
  # The same with the MACs of a build that lacks ipsec-mb.
  'tcp-auth-openssl': files('test_tcp_auth.c') + tcp_auth_openssl,
}

executable('resign', 'resign.c', dependencies: ctrl)

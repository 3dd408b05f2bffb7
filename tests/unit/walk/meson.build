unit_tests += {
  'fair-share': files('test_fair_share.c'),
  'store': files('test_store.c', 'fixture.c'),
  'store-safety': files('test_store_safety.c', 'fixture.c'),
}

unit_tests += {
  'fetch': files('test_fetch.c'),
  'rrdp': files('test_rrdp.c'),
  'survey': files('test_survey.c'),
}

executable('rrdp-driver', 'rrdp_driver.c', dependencies: ctrl)
executable('sandbox-probe', 'sandbox_probe.c', dependencies: ctrl)

unit_tests += {'common': files('test_common.c'), 'encoding': files('test_encoding.c')}

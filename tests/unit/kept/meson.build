unit_tests += {'kept-state': files('test_state.c')}

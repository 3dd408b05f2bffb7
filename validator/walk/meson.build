validator_sources += files('anchor.c', 'ca.c', 'edition.c', 'judge.c', 'limits.c', 'outcome.c',
                           'point.c', 'pool.c', 'requests.c', 'result.c', 'root.c', 'validator.c',
                           'walk.c', 'warnings.c', 'yield.c')

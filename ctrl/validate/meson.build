ctrl_sources += files('options.c', 'transfer.c', 'validate.c', 'worker.c')
commands += ['validate']

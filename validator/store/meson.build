validator_sources += files('commit.c', 'database.c', 'lmdb.c', 'folder.c', 'reader.c',
                           'spool.c', 'store.c', 'sweep.c', 'update.c')

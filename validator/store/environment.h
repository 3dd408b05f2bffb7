/* Opens LMDB's files safely, for each database in a store's folder. */
#pragma once

#include <lmdb.h>
#include <stdbool.h>

#define DATA_FILE "data.mdb"
#define LOCK_FILE "lock.mdb"

/*
 * mdb_env_open(), with its result. LMDB follows links, so root opens another user's folder with
 * that user's rights, and leaves the files to that user. No program that is run inherits them.
 */
int environment_open(MDB_env *env, const char *directory);

/* For a result of LMDB's, or an errno. LMDB gives EIO for a short write. */
bool result_is_lack_of_room(int result);
bool result_is_damage(int result);

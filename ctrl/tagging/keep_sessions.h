/* Where a data plane keeps its sessions for a successor: RUN-DIR/COMMAND.sessions. */
#pragma once

#include "ctrl/service/run_dir.h"
#include "ctrl/tagging/config.h"
#include "dataplane/kept/folder.h"

/* Gives RUN-DIR, and creates it if need be. */
bool writable_run_dir(const struct inline_config *config, char path[RUN_DIR_PATH_MAX],
                      struct error *error);

/*
 * Opens that folder. Without keep-sessions it never fails and creates nothing: `*folder` is then
 * NULL, unless a predecessor left one to clear out.
 */
bool kept_folder_of(const struct inline_config *config, const char *command,
                    struct kept_folder **folder, struct error *error);

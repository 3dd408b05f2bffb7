/* Where a data plane keeps its sessions for a successor: RUN-DIR/COMMAND.sessions. */
#pragma once

#include "ctrl/tagging/config.h"
#include "dataplane/kept/folder.h"

/*
 * Opens that folder, and has this process's crashes noted in it. Without keep-sessions it never
 * fails and creates nothing: `*folder` is then NULL, unless a predecessor left one to clear out.
 */
bool kept_folder_of(const struct inline_config *config, const char *command,
                    struct kept_folder **folder, struct error *error);

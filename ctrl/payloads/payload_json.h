/* Writes a payload of any kind as the members of a JSON object. */
#pragma once

#include "common/json.h"
#include "common/payload_kind.h"

/* The caller opens and closes the object. False when memory is short. */
bool payload_write_members(struct json *json, enum json_dialect dialect, enum payload_kind_id id,
                           const void *payload);

/* The fields of each type of object. */
#pragma once

#include "ctrl/cli/document.h"
#include "ctrl/cmd/inspect/any_object.h"

void describe_object(struct document *document, const struct any_object *object);

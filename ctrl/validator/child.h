/*
 * The validating process, for both `validate` and `run`. It opens the store, confines itself,
 * fetches and validates, and sends the messages of message.h to its parent, which writes all
 * results.
 */
#pragma once

#include "ctrl/validator/child_task.h"

enum child_exit {
    CHILD_EXIT_SUCCESS,
    CHILD_EXIT_FAILURE,   /* a damaged store may be the cause, as it may be of a crash */
    CHILD_EXIT_FINAL = 10 /* a failure that is not the store's, so a repair would not help */
};

/* The body of the process, which must have one thread. It is killed when its parent ends. */
enum child_exit child_main(const struct child_task *task);

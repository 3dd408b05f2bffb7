/*
 * The messages from the validating process to its parent. Each is a frame of transfer.h with one
 * byte for its type, followed by its content. The parent checks all that it receives.
 */
#pragma once

#include "ctrl/validator/report.h"

enum child_message {
    CHILD_PAYLOADS, /* a complete set, in any order: read it with payloads_receive() */
    CHILD_REPORT,   /* read it with message_receive_report() */
    CHILD_FAILURE,  /* the process ends, for the reason that message_receive() gives as its error */
    CHILD_BROKEN    /* never sent: the process has ended without a word, or sent nonsense */
};

bool message_send_payloads(int fd, const struct validation *validation, struct error *error);
bool message_send_report(int fd, const struct validator_report *report, struct error *error);
void message_send_failure(int fd, const struct error *reason);

/* Blocks until the next message starts. The last two types set the error. */
enum child_message message_receive(int fd, struct error *error);

/* Fills a zeroed report, which must be freed in any case. */
bool message_receive_report(int fd, struct validator_report *report, struct error *error);

#include "ctrl/validator/message.h"

#include "ctrl/validator/transfer.h"

static bool send_type(int fd, enum child_message type, struct error *error)
{
    struct buffer frame = {0};

    buffer_u8(&frame, type);

    bool sent = frame_send(fd, &frame, error);

    buffer_free(&frame);
    return sent;
}

bool message_send_payloads(int fd, const struct validation *validation, struct error *error)
{
    struct payloads set = {0};
    bool sent = validation_payloads(validation, &set, NULL, error) &&
                send_type(fd, CHILD_PAYLOADS, error) && payloads_send(fd, &set, error);

    payloads_free(&set);
    return sent;
}

bool message_send_report(int fd, const struct validator_report *report, struct error *error)
{
    struct buffer frame = {0};

    validator_report_encode(report, &frame);

    bool sent = send_type(fd, CHILD_REPORT, error) && frame_send(fd, &frame, error);

    buffer_free(&frame);
    return sent;
}

void message_send_failure(int fd, const struct error *reason)
{
    struct buffer frame = {0};
    struct error ignored; /* the parent is gone, so no one is left to tell */

    frame_put_text(&frame, reason->text);
    if (send_type(fd, CHILD_FAILURE, &ignored))
        frame_send(fd, &frame, &ignored);
    buffer_free(&frame);
}

enum child_message message_receive(int fd, struct error *error)
{
    struct buffer frame = {0};
    enum child_message type = CHILD_BROKEN;

    if (frame_receive(fd, &frame, error)) {
        if (frame.size == 1 && frame.data[0] < CHILD_BROKEN)
            type = frame.data[0];
        else
            error_set(error, "it sent an unknown message");
    }
    if (type == CHILD_FAILURE && !frame_receive(fd, &frame, error))
        type = CHILD_BROKEN;
    if (type == CHILD_FAILURE) {
        struct cursor cursor = cursor_over(buffer_bytes(&frame));

        error_set(error, "%s", frame_take_text(&cursor));
    }
    buffer_free(&frame);
    return type;
}

bool message_receive_report(int fd, struct validator_report *report, struct error *error)
{
    return frame_receive(fd, &report->frame, error) &&
           (validator_report_decode(report) || fail(error, "its report is malformed"));
}

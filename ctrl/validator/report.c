#include "ctrl/validator/report.h"

#include "ctrl/validator/transfer.h"

#include <stdio.h>
#include <stdlib.h>

#define TAKE_TEXT(cursor, array) snprintf(array, sizeof(array), "%s", frame_take_text(cursor))

void validator_report_free(struct validator_report *report)
{
    free(report->anchors);
    free(report->repositories);
    free(report->problems);
    buffer_free(&report->frame);
    *report = (struct validator_report){0};
}

static void put_anchor(struct buffer *frame, const struct anchor_report *anchor)
{
    frame_put_text(frame, anchor->name);
    frame_put_text(frame, anchor->problem);
    buffer_u8(frame, anchor->valid);
    buffer_append(frame, &anchor->counts, sizeof(anchor->counts));
}

static void take_anchor(struct cursor *cursor, struct anchor_report *anchor)
{
    TAKE_TEXT(cursor, anchor->name);
    TAKE_TEXT(cursor, anchor->problem);
    anchor->valid = cursor_u8(cursor);
    cursor_copy(cursor, &anchor->counts, sizeof(anchor->counts));
}

static void put_repository(struct buffer *frame, const struct repository_status *repository)
{
    frame_put_text(frame, repository->uri);
    frame_put_text(frame, repository->problem);
    buffer_u8(frame, repository->transport);
    buffer_be32(frame, repository->failures);
    buffer_be32(frame, repository->duration_ms);
    buffer_be64(frame, repository->serial);
    buffer_be64(frame, (uint64_t)repository->last_attempt);
    buffer_be64(frame, (uint64_t)repository->last_success);
    buffer_be64(frame, (uint64_t)repository->next_attempt);
}

static void take_repository(struct cursor *cursor, struct repository_status *repository)
{
    repository->uri = frame_take_text(cursor);
    TAKE_TEXT(cursor, repository->problem);
    repository->transport = cursor_u8(cursor) % (TRANSPORT_LOCAL + 1);
    repository->failures = cursor_be32(cursor);
    repository->duration_ms = cursor_be32(cursor);
    repository->serial = cursor_be64(cursor);
    repository->last_attempt = (int64_t)cursor_be64(cursor);
    repository->last_success = (int64_t)cursor_be64(cursor);
    repository->next_attempt = (int64_t)cursor_be64(cursor);
}

static void put_problem(struct buffer *frame, const struct problem *problem)
{
    buffer_u8(frame, (uint8_t)problem->kind);
    buffer_u8(frame, (uint8_t)problem->cause);
    buffer_u8(frame, problem->is_rejected);
    frame_put_text(frame, problem->anchor);
    frame_put_text(frame, problem->uri);
    frame_put_text(frame, problem->message);
    frame_put_text(frame, problem->contact);
    frame_put_text(frame, problem->culprit);
}

static void take_problem(struct cursor *cursor, struct problem *problem)
{
    problem->kind = cursor_u8(cursor) % PROBLEM_KINDS;
    problem->cause = cursor_u8(cursor) % CAUSES;
    problem->is_rejected = cursor_u8(cursor);
    problem->anchor = frame_take_text(cursor);
    problem->uri = frame_take_text(cursor);
    problem->message = frame_take_text(cursor);
    problem->contact = frame_take_text(cursor);
    problem->culprit = frame_take_text(cursor);
}

void validator_report_encode(const struct validator_report *report, struct buffer *frame)
{
    buffer_be64(frame, (uint64_t)report->updated);
    buffer_be32(frame, report->duration_ms);
    frame_put_text(frame, report->store_problem);
    buffer_be16(frame, (uint16_t)report->anchor_count);
    buffer_be32(frame, (uint32_t)report->repository_count);
    for (size_t i = 0; i < report->anchor_count; i++)
        put_anchor(frame, &report->anchors[i]);
    for (size_t i = 0; i < report->repository_count; i++)
        put_repository(frame, &report->repositories[i]);
    buffer_be64(frame, report->problem_total);
    buffer_be16(frame, (uint16_t)report->problem_count);
    for (size_t i = 0; i < report->problem_count; i++)
        put_problem(frame, &report->problems[i]);
}

bool validator_report_decode(struct validator_report *report)
{
    struct cursor cursor = cursor_over(buffer_bytes(&report->frame));

    report->updated = (int64_t)cursor_be64(&cursor);
    report->duration_ms = cursor_be32(&cursor);
    report->store_problem = frame_take_text(&cursor);
    report->anchor_count = cursor_be16(&cursor);
    report->repository_count = cursor_be32(&cursor);
    if (report->repository_count > cursor.left)
        return false;
    report->anchors = calloc(report->anchor_count + 1, sizeof(*report->anchors));
    report->repositories = calloc(report->repository_count + 1, sizeof(*report->repositories));
    if (!report->anchors || !report->repositories)
        return false;
    for (size_t i = 0; i < report->anchor_count && !cursor.overrun; i++)
        take_anchor(&cursor, &report->anchors[i]);
    for (size_t i = 0; i < report->repository_count && !cursor.overrun; i++)
        take_repository(&cursor, &report->repositories[i]);
    report->problem_total = cursor_be64(&cursor);
    report->problem_count = cursor_be16(&cursor);
    if (report->problem_count > PROBLEMS_MAX ||
        !(report->problems = calloc(report->problem_count + 1, sizeof(*report->problems))))
        return false;
    for (size_t i = 0; i < report->problem_count; i++)
        take_problem(&cursor, &report->problems[i]);
    return cursor_finished(&cursor);
}

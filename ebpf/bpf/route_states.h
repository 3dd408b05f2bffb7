/* The state of each announced route, and walks over the routes that share one. */
#pragma once

#include "ebpf/bpf/output.h"

enum {
    ENTRY_ROOM = 24 /* the longest has 21 bytes */
};

INLINE uint8_t *state_byte(struct rewriter *rewriter, uint32_t index)
{
    return &rewriter->states[within(index / STATES_PER_BYTE, sizeof(rewriter->states))];
}

INLINE uint32_t state_get(struct rewriter *rewriter, uint32_t index)
{
    return *state_byte(rewriter, index) >> index % STATES_PER_BYTE * 2 & 3;
}

INLINE void state_set(struct rewriter *rewriter, uint32_t index, uint32_t state)
{
    uint8_t *byte = state_byte(rewriter, index);
    uint32_t shift = index % STATES_PER_BYTE * 2;

    *byte = (*byte & ~(3 << shift)) | state << shift;
}

/* An empty subset, at the start of one of the two lists of announced routes. */
INLINE struct route_subset subset_start(struct parsed_update *update, uint32_t list, uint32_t state)
{
    return (struct route_subset){
        .list = list,
        .state = state,
        .at = update_list(update, list)->span.start,
        .index = list == LIST_REACH ? update->lists[LIST_ANNOUNCED].count : 0,
    };
}

/* Moves `scan` past its next entry. Returns that entry, or an empty span if it is not wanted. */
INLINE struct message_span subset_next(struct rewriter *rewriter)
{
    struct route_subset *scan = &rewriter->scan;
    struct message_span entry = {scan->at, scan->at};
    uint32_t state = state_get(rewriter, scan->index++);

    scan->at += entry_size(&rewriter->update, update_list(&rewriter->update, scan->list), scan->at);
    if (scan->state == ANY_STATE || scan->state == state)
        entry.end = scan->at;
    return entry;
}

INLINE long measure_entry(void *state)
{
    struct rewriter *rewriter = state;
    struct route_subset *scan = &rewriter->scan;

    if (scan->at >= update_list(&rewriter->update, scan->list)->span.end)
        return LOOP_DONE;

    uint32_t size = span_size(subset_next(rewriter));

    if (scan->size > 0 && scan->size + size > rewriter->room && size > 0)
        return LOOP_DONE;
    scan->size += size;
    return LOOP_NEXT;
}

static long measure_entries(uint32_t turn, struct rewriter **state)
{
    return several_steps(measure_entry, *state);
}

/* Extends the subset to as many entries as fit in `room`, but at least one if any is left. */
GLOBAL int subset_measure(struct rewriter *rewriter, uint32_t room)
{
    if (!rewriter)
        return 0;
    rewriter->room = room;
    rewriter->scan = rewriter->subset;
    rewriter->scan.size = 0;
    bpf_loop(LOOP_MAX, measure_entries, &(struct rewriter *){rewriter}, 0);
    rewriter->subset.size = rewriter->scan.size;
    return 0;
}

INLINE long copy_entry(void *state)
{
    struct rewriter *rewriter = state;

    if (rewriter->scan.size == 0)
        return LOOP_DONE;

    struct message_span entry = subset_next(rewriter);
    const uint8_t *from = message_at(&rewriter->update.message, entry.start);
    uint8_t *to = output_extend(&rewriter->output, span_size(entry));

    copy_words(to, from, ENTRY_ROOM);
    rewriter->scan.size -= span_size(entry);
    return LOOP_NEXT;
}

static long copy_entries(uint32_t turn, struct rewriter **state)
{
    return several_steps(copy_entry, *state);
}

/* Appends the subset's entries. `scan` is then where the next subset would start. */
GLOBAL int output_subset(struct rewriter *rewriter)
{
    if (!rewriter)
        return 0;
    rewriter->scan = rewriter->subset;
    bpf_loop(LOOP_MAX, copy_entries, &(struct rewriter *){rewriter}, 0);
    return 0;
}

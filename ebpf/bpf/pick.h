/* The state of each announced route, and walks over the routes that share one. */
#pragma once

#include "ebpf/bpf/output.h"

enum {
    ENTRY_ROOM = 24 /* the longest has 21 bytes */
};

INLINE uint8_t *state_byte(struct rewriter *rewriter, uint32_t index)
{
    return &rewriter->states[within(index / STATES_A_BYTE, sizeof(rewriter->states))];
}

INLINE uint32_t state_get(struct rewriter *rewriter, uint32_t index)
{
    return *state_byte(rewriter, index) >> index % STATES_A_BYTE * 2 & 3;
}

INLINE void state_set(struct rewriter *rewriter, uint32_t index, uint32_t state)
{
    uint8_t *byte = state_byte(rewriter, index);
    uint32_t shift = index % STATES_A_BYTE * 2;

    *byte = (*byte & ~(3 << shift)) | state << shift;
}

/* From the start of one of the two lists of announced routes, with none picked yet. */
INLINE struct pick pick_from(struct update *update, uint32_t list, uint32_t state)
{
    return (struct pick){
        .list = list,
        .state = state,
        .at = update_list(update, list)->span.start,
        .index = list == LIST_REACH ? update->lists[LIST_ANNOUNCED].count : 0,
    };
}

/* Moves `ahead` past its next entry. Returns that entry, or an empty span if it is not wanted. */
INLINE struct span pick_next(struct rewriter *rewriter)
{
    struct pick *ahead = &rewriter->ahead;
    struct span entry = {ahead->at, ahead->at};
    uint32_t state = state_get(rewriter, ahead->index++);

    ahead->at +=
        entry_size(&rewriter->update, update_list(&rewriter->update, ahead->list), ahead->at);
    if (ahead->state == ANY_STATE || ahead->state == state)
        entry.end = ahead->at;
    return entry;
}

INLINE long measure_entry(void *state)
{
    struct rewriter *rewriter = state;
    struct pick *ahead = &rewriter->ahead;

    if (ahead->at >= update_list(&rewriter->update, ahead->list)->span.end)
        return LOOP_DONE;

    uint32_t size = span_size(pick_next(rewriter));

    if (ahead->size > 0 && ahead->size + size > rewriter->room && size > 0)
        return LOOP_DONE;
    ahead->size += size;
    return LOOP_NEXT;
}

static long measure_entries(uint32_t turn, struct rewriter **state)
{
    return several_steps(measure_entry, *state);
}

/* Picks as many entries as fit in `room`, but at least one if any is left. */
GLOBAL int pick_measure(struct rewriter *rewriter, uint32_t room)
{
    if (!rewriter)
        return 0;
    rewriter->room = room;
    rewriter->ahead = rewriter->pick;
    rewriter->ahead.size = 0;
    bpf_loop(LOOP_MAX, measure_entries, &(struct rewriter *){rewriter}, 0);
    rewriter->pick.size = rewriter->ahead.size;
    return 0;
}

INLINE long copy_entry(void *state)
{
    struct rewriter *rewriter = state;

    if (rewriter->ahead.size == 0)
        return LOOP_DONE;

    struct span entry = pick_next(rewriter);
    const uint8_t *from = message_at(&rewriter->update.message, entry.start);
    uint8_t *to = output_extend(&rewriter->output, span_size(entry));

    copy_words(to, from, ENTRY_ROOM);
    rewriter->ahead.size -= span_size(entry);
    return LOOP_NEXT;
}

static long copy_entries(uint32_t turn, struct rewriter **state)
{
    return several_steps(copy_entry, *state);
}

/* Appends the picked entries. `ahead` is then where the next pick would start. */
GLOBAL int output_pick(struct rewriter *rewriter)
{
    if (!rewriter)
        return 0;
    rewriter->ahead = rewriter->pick;
    bpf_loop(LOOP_MAX, copy_entries, &(struct rewriter *){rewriter}, 0);
    return 0;
}

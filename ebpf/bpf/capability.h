/* Reads a CAPABILITY message as bgp-hook/bgp/capability.c does. */
#pragma once

#include "bgp-hook/bgp/open_rules.h"
#include "ebpf/bpf/message.h"

/* An entry has an action, in the draft a sequence number, and then a code, a length and a value. */
enum {
    FRR_CODE_OFFSET = 1,
    DRAFT_CODE_OFFSET = 5,
    FRR_ACTION_MAX = 1,
};

struct capability_walk {
    uint32_t at;
    bool as_drafted;
    bool harmful;
    bool illegible;
};

GLOBAL int capability_step(const struct message_buffer *message, struct capability_walk *walk)
{
    if (!message || !walk)
        return LOOP_DONE;

    const uint8_t *entry = message_at(message, walk->at);

    if (walk->as_drafted) {
        walk->harmful |= !bgp_capability_is_harmless(entry[DRAFT_CODE_OFFSET]);
        walk->at += DRAFT_CODE_OFFSET + 3 + load_be16(entry + DRAFT_CODE_OFFSET + 1);
    } else {
        walk->harmful |= !bgp_capability_is_harmless(entry[FRR_CODE_OFFSET]);
        walk->illegible |= entry[0] > FRR_ACTION_MAX;
        walk->at += FRR_CODE_OFFSET + 2 + entry[FRR_CODE_OFFSET + 1];
    }
    walk->illegible |= walk->at > message->size;
    return walk->at < message->size ? LOOP_NEXT : LOOP_DONE;
}

struct capability_loop {
    const struct message_buffer *message;
    struct capability_walk *walk;
};

static long capability_turn(uint32_t turn, struct capability_loop *loop)
{
    return capability_step(loop->message, loop->walk) ? LOOP_DONE : LOOP_NEXT;
}

/* It must be legible in FRR's layout or in the draft's, and harmless in each in which it is. */
GLOBAL int capability_change_is_harmless(const struct message_buffer *message)
{
    struct capability_walk frr = {.at = BGP_HEADER_SIZE};
    struct capability_walk draft = {.at = BGP_HEADER_SIZE, .as_drafted = true};

    bpf_loop(LOOP_MAX, capability_turn, &(struct capability_loop){message, &frr}, 0);
    bpf_loop(LOOP_MAX, capability_turn, &(struct capability_loop){message, &draft}, 0);
    return !(frr.illegible & draft.illegible) & (frr.illegible | !frr.harmful) &
           (draft.illegible | !draft.harmful);
}

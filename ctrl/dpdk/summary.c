#include "ctrl/dpdk/summary.h"

#include "common/array.h"

static struct queue_totals summarise_one(const struct queue_report *report)
{
    const struct wire_counters *wire = &report->counters;
    const struct splice_counters *splice = &wire->splice;
    struct queue_totals summary = {
        .frames = {{"transit", wire->transit},
                   {"forwarded", splice->verdicts[SPLICE_FORWARD]},
                   {"taken", splice->verdicts[SPLICE_TAKEN]},
                   {"written", splice->sent},
                   {"retransmitted", splice->retransmitted},
                   {"handed_over", wire->handed_over}},
        .drops = {{"transmit_full", wire->transmit_full},
                  {"inbox_full", wire->inbox_full},
                  {"no_mbuf", wire->no_mbuf},
                  {"unsignable", splice->unsignable}},
        .sessions = {{"tagged", report->totals.tagged}, {"untagged", report->totals.untagged}},
        .handshakes_evicted = splice->handshakes_evicted,
    };

    for (size_t i = SPLICE_FIRST_DROP; i < SPLICE_VERDICTS; i++)
        summary.drops[SUMMARY_DROP_REASONS - SPLICE_VERDICTS + i] =
            (struct named_count){splice_verdict_names[i], splice->verdicts[i]};
    for (enum rov_state state = 0; state <= ROV_INVALID; state++)
        summary.routes[state] =
            (struct named_count){rov_state_name(state), report->totals.routes[state]};
    return summary;
}

static void add_figures(struct named_count *sums, const struct named_count *figures, size_t count)
{
    for (size_t i = 0; i < count; i++)
        sums[i].value += figures[i].value;
}

struct queue_totals summarise(const struct queue_report *reports, size_t count)
{
    struct queue_totals sum = summarise_one(&reports[0]);

    for (size_t i = 1; i < count; i++) {
        struct queue_totals one = summarise_one(&reports[i]);

        add_figures(sum.frames, one.frames, ARRAY_LEN(sum.frames));
        add_figures(sum.drops, one.drops, ARRAY_LEN(sum.drops));
        add_figures(sum.sessions, one.sessions, ARRAY_LEN(sum.sessions));
        add_figures(sum.routes, one.routes, ARRAY_LEN(sum.routes));
        sum.handshakes_evicted += one.handshakes_evicted;
    }
    return sum;
}

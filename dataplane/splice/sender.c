#include "dataplane/splice/sender.h"

enum {
    INITIAL_SEGMENTS = 10, /* RFC 6928 2 */
    INITIAL_BYTES = 14600,
    DUPLICATE_THRESHOLD = 3,
    REPAIRS_PER_ACKNOWLEDGEMENT = 2,
    DROP_MIN = 64 << 10,

    TIMEOUT_INITIAL_MS = 1000,
    TIMEOUT_MARGIN_MS = 200, /* beyond the round trip: the end may delay its acknowledgement */
    TIMEOUT_MAX_MS = 8000,   /* several tries must fit within a short hold time */
    BACKOFF_MAX = 6,
    LOSS_PROBE_MARGIN_MS = 10,

    /*
     * ICMP about a segment that is too large goes to the end in whose name it was sent, so repeated
     * timeouts have to stand in for it (RFC 4821 7.7). The sizes suit MTUs of 1280 and 576.
     */
    BLACK_HOLE_TIMEOUTS = 3,
    BLACK_HOLE_MSS = 1180,
    DEEP_BLACK_HOLE_TIMEOUTS = 5,
    DEEP_BLACK_HOLE_MSS = 496,
};

void sender_init(struct sender *sender, int64_t start, int64_t mss, int64_t window)
{
    *sender = (struct sender){
        .base = start,
        .acknowledged = start,
        .next = start,
        .highest = start,
        .mss = mss,
        .window_end = start + window,
        .largest_window = window,
        .congestion_window = lesser(INITIAL_SEGMENTS * mss, greater(2 * mss, INITIAL_BYTES)),
        .slow_start_end = INT64_MAX,
        .deadline = INT64_MAX,
        .loss_probe_at = INT64_MAX,
        .timeout = TIMEOUT_INITIAL_MS,
    };
}

void sender_release(struct sender *sender)
{
    sender->base = sender_queue_end(sender);
    buffer_free(&sender->queue);
    sender->queue = (struct buffer){0};
}

static void start_timer(struct sender *sender, int64_t now)
{
    int64_t backed_off = sender->timeout << lesser(sender->timeouts, BACKOFF_MAX);

    sender->deadline = now + greater(sender->timeout, lesser(backed_off, TIMEOUT_MAX_MS));
}

/*
 * Two segments get a prompt acknowledgement. Silence then means that it, or the end of the flight,
 * was lost, and no duplicates will tell (after RFC 8985 7).
 */
static void arm_loss_probe(struct sender *sender, int64_t now)
{
    bool expects_answer = sender->highest - sender->acknowledged > sender->mss &&
                          sender->round_trip_8 && !sender->timeouts;

    sender->loss_probe_at =
        expects_answer ? now + 2 * sender->round_trip_8 / 8 + LOSS_PROBE_MARGIN_MS : INT64_MAX;
}

/* RFC 6298 2 */
static void measure_round_trip(struct sender *sender, int64_t milliseconds)
{
    int64_t sample = 8 * greater(milliseconds, 1);
    int64_t error = sample - sender->round_trip_8;

    if (sender->round_trip_8 == 0) {
        sender->round_trip_8 = sample;
        sender->deviation_8 = sample / 2;
    } else {
        sender->round_trip_8 += error / 8;
        sender->deviation_8 += (greater(error, -error) - sender->deviation_8) / 4;
    }
    sender->timeout =
        sender->round_trip_8 / 8 + greater(4 * sender->deviation_8 / 8, TIMEOUT_MARGIN_MS);
    sender->timed_end = 0;
}

static void grow_congestion_window(struct sender *sender, int64_t delivered)
{
    int64_t window = sender->congestion_window;

    if (window < sender->slow_start_end)
        window += delivered;
    else
        window += greater(sender->mss * delivered / window, 1);
    sender->congestion_window = lesser(window, greater(sender->largest_window, sender->mss));
}

static void halve_threshold(struct sender *sender)
{
    sender->slow_start_end = greater((sender->highest - sender->acknowledged) / 2, 2 * sender->mss);
    sender->recovery_end = sender->highest;
}

/* The rest moves to the front only when it is the smaller part, and rarely if it is not empty. */
static void drop_acknowledged(struct sender *sender)
{
    int64_t done = lesser(sender->acknowledged, sender_queue_end(sender)) - sender->base;
    int64_t rest = (int64_t)sender->queue.size - done;

    if (done > 0 && (rest == 0 || done >= greater(rest, DROP_MIN))) {
        buffer_consume(&sender->queue, (size_t)done);
        sender->base += done;
    }
}

static void advance(struct sender *sender, int64_t acknowledged, int64_t now)
{
    if (sender->timed_end && acknowledged >= sender->timed_end)
        measure_round_trip(sender, now - sender->timed_at);
    if (!sender->recovering)
        grow_congestion_window(sender, acknowledged - sender->acknowledged);
    sender->recovering &= acknowledged < sender->recovery_end;
    sender->acknowledged = acknowledged;
    sender->next = greater(sender->next, acknowledged);
    sender->highest = greater(sender->highest, acknowledged);
    sender->duplicates = 0;
    sender->timeouts = 0;
    ranges_advance(&sender->sacked, acknowledged);
    drop_acknowledged(sender);
    arm_loss_probe(sender, now);
    if (acknowledged < sender->highest)
        start_timer(sender, now);
    else
        sender->deadline = INT64_MAX;
}

static void record_sack(struct sender *sender, const struct tcp_options *options)
{
    for (unsigned i = 0; i < options->sack_count; i++) {
        struct sequence_range range = {position_of(options->sack[i].start, sender->acknowledged),
                                       position_of(options->sack[i].end, sender->acknowledged)};

        if (sender->acknowledged < range.start && range.start < range.end &&
            range.end <= sender->highest)
            ranges_add(&sender->sacked, range);
    }
}

/* How much has arrived beyond the first gap, as far as the end has let on. */
static int64_t arrived_ahead(const struct sender *sender)
{
    return sender->sacked.count ? ranges_total(&sender->sacked) : sender->duplicates * sender->mss;
}

/* With nothing new to send, no further duplicates would come (RFC 5827). */
static bool loss_is_evident(const struct sender *sender)
{
    int64_t ahead = arrived_ahead(sender);
    bool can_send = sender->highest < lesser(sender_queue_end(sender), sender->window_end);
    bool few_outstanding =
        sender->highest - sender->acknowledged <= DUPLICATE_THRESHOLD * sender->mss;

    return sender->duplicates >= DUPLICATE_THRESHOLD ||
           ahead >= DUPLICATE_THRESHOLD * sender->mss ||
           (ahead > 0 && few_outstanding && !can_send);
}

static void repair_from_start(struct sender *sender)
{
    if (!sender->recovering) {
        halve_threshold(sender);
        sender->congestion_window = lesser(sender->congestion_window, sender->slow_start_end);
    }
    sender->recovering = true;
    sender->repair_from = sender->acknowledged;
    sender->repairs_allowed = 1;
}

static void consider_recovery(struct sender *sender)
{
    if (sender->recovering)
        sender->repairs_allowed += REPAIRS_PER_ACKNOWLEDGEMENT;
    else if (sender->acknowledged >= sender->recovery_end && loss_is_evident(sender))
        repair_from_start(sender);
}

static void update_window(struct sender *sender, int64_t position, int64_t window)
{
    if (sender->window_end <= sender->acknowledged && window > 0)
        sender->timeouts = 0;
    sender->window_from = greater(sender->window_from, position);
    sender->window_end = sender->acknowledged + window;
    sender->largest_window = greater(sender->largest_window, window);
}

bool sender_expects(const struct sender *sender, uint32_t acknowledgement)
{
    int64_t position = position_of(acknowledgement, sender->acknowledged);

    return sender->acknowledged - sender->largest_window <= position &&
           position <= sender_sent_end(sender);
}

void sender_acknowledge(struct sender *sender, const struct tcp_segment *segment, int64_t position,
                        int64_t window, int64_t now)
{
    int64_t acknowledged = position_of(segment->acknowledgement, sender->acknowledged);
    bool advances = acknowledged > sender->acknowledged;

    if (acknowledged < sender->acknowledged)
        return;
    if (advances)
        advance(sender, acknowledged, now);
    else if (acknowledged < sender->highest && segment->payload.size == 0 && window > 0 &&
             acknowledged + window == sender->window_end)
        sender->duplicates++; /* RFC 5681 2 */
    if (advances || position >= sender->window_from)
        update_window(sender, position, window);
    record_sack(sender, &segment->options);
    consider_recovery(sender);
}

/* The next gap that is known to be lost: the first one, or one below something that arrived. */
static struct sequence_range next_repair(const struct sender *sender)
{
    struct sequence_range gap =
        ranges_gap(&sender->sacked, greater(sender->repair_from, sender->acknowledged));

    if (!sender->recovering || !sender->repairs_allowed ||
        (gap.end == INT64_MAX && gap.start != sender->acknowledged))
        return (struct sequence_range){0, 0};
    return (struct sequence_range){gap.start, lesser(gap.end, sender->highest)};
}

static struct sequence_range next_in_order(const struct sender *sender, int64_t mss)
{
    int64_t end = sender_queue_end(sender);
    int64_t limit = lesser(sender->window_end, sender->acknowledged + sender->congestion_window +
                                                   arrived_ahead(sender));
    bool is_short = lesser(end, limit) - sender->next < mss;
    bool could_be_longer = limit < end || sender->more_coming;

    /* The acknowledgement of what is under way brings another chance (RFC 9293 3.8.6.2.1). */
    if (is_short && could_be_longer && sender->next > sender->acknowledged)
        return (struct sequence_range){0, 0};
    return (struct sequence_range){sender->next, limit < end ? limit : end + sender->closing};
}

/* Fills one segment from the start of the range, and returns the position after it. */
static int64_t transmit(struct sender *sender, struct sequence_range range, int64_t mss,
                        int64_t now, struct transmission *out)
{
    int64_t data_end = lesser(lesser(range.end, range.start + mss), sender_queue_end(sender));

    *out = (struct transmission){
        .start = range.start,
        .fin = data_end == sender_queue_end(sender) && range.end > data_end,
        .push = data_end == sender_queue_end(sender),
        .repeated = range.start < sender->highest,
    };
    if (data_end > range.start)
        out->payload = bytes_of(sender->queue.data + (range.start - sender->base),
                                (size_t)(data_end - range.start));
    if (out->repeated) {
        sender->timed_end = 0; /* RFC 6298 3 */
    } else if (!sender->timed_end) {
        sender->timed_end = data_end + out->fin;
        sender->timed_at = now;
    }
    if (range.start == sender->acknowledged)
        start_timer(sender, now);
    return data_end + out->fin;
}

bool sender_take(struct sender *sender, size_t capacity, int64_t now, struct transmission *out)
{
    int64_t mss = lesser(sender->mss, (int64_t)capacity);
    struct sequence_range range = next_repair(sender);

    if (range.start < range.end) {
        sender->repair_from = transmit(sender, range, mss, now, out);
        sender->repairs_allowed--;
        return true;
    }
    range = next_in_order(sender, mss);
    if (range.start < range.end) {
        sender->next = transmit(sender, range, mss, now, out);
        sender->highest = greater(sender->highest, sender->next);
        arm_loss_probe(sender, now);
        return true;
    }
    if (sender->deadline == INT64_MAX && sender_backlog(sender) > 0)
        start_timer(sender, now); /* the window is shut, and its opening may get lost */
    if (!sender->probe_due)
        return false;
    sender->probe_due = false;
    *out = (struct transmission){.start = sender->acknowledged - 1};
    return true;
}

static void time_out(struct sender *sender)
{
    sender->deadline = sender->loss_probe_at = INT64_MAX;
    sender->timeouts++;
    sender->next = sender->acknowledged;
    sender->sacked.count = 0; /* RFC 2018 8 */
    sender->duplicates = 0;
    sender->recovering = false;
    if (sender->window_end <= sender->acknowledged) {
        sender->probe_due = true;
        return;
    }
    halve_threshold(sender);
    if (sender->timeouts >= BLACK_HOLE_TIMEOUTS && sender_backlog(sender) > DEEP_BLACK_HOLE_MSS)
        sender->mss =
            lesser(sender->mss, sender->timeouts >= DEEP_BLACK_HOLE_TIMEOUTS ? DEEP_BLACK_HOLE_MSS
                                                                             : BLACK_HOLE_MSS);
    sender->congestion_window = sender->mss;
}

void sender_tick(struct sender *sender, int64_t now)
{
    if (now >= sender->deadline) {
        time_out(sender);
    } else if (now >= sender->loss_probe_at) {
        sender->loss_probe_at = INT64_MAX;
        repair_from_start(sender);
    }
}

int64_t sender_position(const struct sender *sender)
{
    return greater(sender->acknowledged, lesser(sender->highest, sender->window_end));
}

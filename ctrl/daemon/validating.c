#include "ctrl/daemon/validating.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/daemon/config.h"
#include "ctrl/daemon/disk_full.h"
#include "ctrl/daemon/report.h"
#include "ctrl/validator/transfer.h"

#include <fcntl.h>
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/sysinfo.h>

enum {
    POLL_MS = 100,
    REPORT_INTERVAL_MS = 1000,
    /* With fewer of its VRPs left than this, the store has gone stale while no one was fetching. */
    FRESH_STORE_PERCENT = 90
};

struct work {
    struct validating_orders orders;
    struct daemon_config *config;
    struct validator *validator;
    struct history *history;
    struct validation *latest;
    struct validation *replaced; /* slow to free, so that waits until the new set is on its way */
    bool has_news;               /* that the daemon has not had yet */
    int64_t next_loss;           /* from the set that is served while no trust anchor is valid */
    struct shortage shortage;
    uint64_t next_record; /* of a run that the history could not take; or 0 */
    int64_t last_run;
    uint32_t run_ms;
    uint64_t next_report;
};

static bool receive_orders(struct work *work, struct error *error)
{
    struct string_list words = {0};
    struct buffer frame = {0};
    bool good = frame_receive(VALIDATING_FD, &frame, error);
    struct cursor cursor = cursor_over(buffer_bytes(&frame));

    cursor_copy(&cursor, &work->orders, sizeof(work->orders));
    while (good && cursor.left)
        good = option_string_list(&words, frame_take_text(&cursor), error);
    if (good && words.count)
        work->config = daemon_config_parse((int)words.count, words.items, error);
    log_set_level(work->orders.log_level);
    string_list_free(&words);
    buffer_free(&frame);
    return work->config;
}

static bool announce(enum validating_message message, struct error *error)
{
    struct buffer frame = {0};

    buffer_u8(&frame, message);

    bool sent = frame_send(VALIDATING_FD, &frame, error);

    buffer_free(&frame);
    return sent;
}

/* Frees the frame. */
static bool send_message(enum validating_message message, struct buffer *frame, struct error *error)
{
    bool sent = announce(message, error) && frame_send(VALIDATING_FD, frame, error);

    buffer_free(frame);
    return sent;
}

static uint64_t count_vrps(const struct validation *validation)
{
    uint64_t vrps = 0;

    for (size_t i = 0; i < validation->anchor_count; i++)
        vrps += validation->anchors[i].counts.vrps;
    return vrps;
}

static bool store_has_gone_stale(const struct work *work)
{
    return count_vrps(work->latest) * 100 <
           (uint64_t)work->orders.last_vrp_count * FRESH_STORE_PERCENT;
}

/* What one repository could not store, another may have counted on: as when a ROA moves. */
static bool awaits_room(const struct work *work)
{
    uint64_t patience = work->config->validator.settings.max_fetch_wait * UINT64_C(1000);

    return work->shortage.since &&
           (clock_monotonic_ms() - work->shortage.since < patience || store_has_gone_stale(work));
}

static bool send_report(struct work *work, struct error *error)
{
    struct error problem = {""};
    struct source_report report = {work->last_run, work->run_ms, work->latest->anchors,
                                   .anchor_count = work->latest->anchor_count};
    struct buffer frame = {0};

    report.repositories = validator_repositories(work->validator, &report.repository_count);
    if (!report.repositories)
        report.repository_count = 0;
    if (!shortage_describe(report.repositories, report.repository_count, &problem))
        history_check(work->history, &problem);
    report.store_problem = problem.text;
    work->shortage.may_be_over = !shortage_lasts(report.repositories, report.repository_count);
    source_report_encode(&report, &frame);
    free(report.repositories);
    work->next_report = clock_monotonic_ms() + REPORT_INTERVAL_MS;
    return send_message(VALIDATING_REPORT, &frame, error);
}

static bool has_valid_anchor(const struct validation *validation)
{
    for (size_t i = 0; i < validation->anchor_count; i++)
        if (validation->anchors[i].valid)
            return true;
    return false;
}

/* The daemon sorts them, while this process writes the history. */
static bool send_payloads(const struct validation *validation, struct error *error)
{
    struct payloads set = {0};
    bool sent = validation_payloads(validation, &set, NULL, error) &&
                announce(VALIDATING_PAYLOADS, error) && payloads_send(VALIDATING_FD, &set, error);

    payloads_free(&set);
    return sent;
}

static bool validate(struct work *work, enum fetch_mode mode, struct error *error)
{
    uint64_t start = clock_monotonic_ms();
    struct validation *validation =
        validator_run(work->validator, mode, daemon_config_now(work->config, clock_wall()), error);

    if (!validation)
        return false;
    validation_free(work->replaced);
    work->replaced = work->latest;
    work->latest = validation;
    work->has_news |= validation->changed;
    shortage_review(&work->shortage, validation, start);
    work->last_run = clock_wall();
    work->run_ms = (uint32_t)(clock_monotonic_ms() - start);
    log_debug("validated in %u ms, with %lu signature checks", work->run_ms,
              (unsigned long)validation->signature_checks);
    return true;
}

static void record(struct work *work)
{
    const struct history_settings *settings = &work->config->history;
    uint64_t pause = work->config->validator.settings.fetch.refresh * UINT64_C(1000);
    struct error ignored;

    work->next_loss = TIME_NEVER;
    if (work->orders.has_set && !has_valid_anchor(work->latest))
        work->next_loss =
            history_record_outage(work->history, settings, work->latest, work->validator);
    else
        history_record_validation(work->history, settings, work->latest, work->validator);
    work->next_record = history_check(work->history, &ignored) ? 0 : clock_monotonic_ms() + pause;
}

static bool pass_on(struct work *work, struct error *error)
{
    const struct validation *latest = work->latest;
    bool is_news = latest->complete && !awaits_room(work) &&
                   (work->has_news || latest->time >= work->next_loss);
    bool gives_set = is_news && has_valid_anchor(latest);

    if (!send_report(work, error) || (gives_set && !send_payloads(latest, error)))
        return false;
    if (gives_set) {
        work->orders.has_set = true;
        work->orders.last_vrp_count = (uint32_t)count_vrps(latest);
    }
    validation_free(work->replaced);
    work->replaced = NULL;
    if (is_news) {
        record(work);
        work->has_news = false;
    }
    return true;
}

static bool start_from_store(struct work *work, struct error *error)
{
    work->has_news = true;
    if (!validate(work, FETCH_NOTHING, error))
        return false;
    if (work->latest->complete && store_has_gone_stale(work)) {
        log_info("the store has lost many of its %u VRPs, so it is refreshed before it is served",
                 work->orders.last_vrp_count);
        if (!validate(work, FETCH_ALL, error))
            return false;
    }
    return pass_on(work, error);
}

static bool daemon_is_gone(int wait_ms)
{
    return poll(&(struct pollfd){VALIDATING_FD, POLLIN, 0}, 1, wait_ms) > 0;
}

/* Whether a run is needed although the store has not changed. */
static bool has_arrears(const struct work *work, int64_t now)
{
    if (awaits_room(work))
        return work->shortage.may_be_over;
    return work->has_news || now >= work->next_loss;
}

/* Reports meanwhile. False if the daemon is gone. */
static bool wait_for_change(struct work *work)
{
    struct error error;

    for (int pause = 0; !daemon_is_gone(pause);) {
        uint64_t start = clock_monotonic_ms();
        int64_t now = daemon_config_now(work->config, clock_wall());

        if (has_arrears(work, now) || validator_poll(work->validator, now, POLL_MS))
            return true;
        if (work->next_record && start >= work->next_record && !work->has_news)
            record(work);
        if (start >= work->next_report && !send_report(work, &error))
            return false;
        /* The validator waits only while a fetch is under way. */
        pause = POLL_MS - (int)min_size(clock_monotonic_ms() - start, POLL_MS);
    }
    return false;
}

static bool keep_validating(struct work *work, struct error *error)
{
    /* A folder needs no sparing, so a start or a reload reads it at once. */
    enum fetch_mode mode = work->config->validator.settings.fetch.repo_dir ? FETCH_ALL : FETCH_DUE;

    do {
        if (!validate(work, mode, error) || !pass_on(work, error))
            return false;
        validator_clean_up(work->validator, work->latest, clock_wall());
        malloc_trim(0); /* or the free pages between a run's lasting pieces would add up */
        mode = FETCH_DUE;
    } while (wait_for_change(work));
    return true;
}

static bool open_validator(struct work *work, struct error *error)
{
    const struct validator_settings *settings = &work->config->validator.settings;

    if (work->orders.follows_failure)
        validator_recover(settings);
    work->validator = validator_open(settings, error);
    if (!work->validator)
        return false;
    work->history = history_open(settings->store);
    return validator_confine(work->validator, error);
}

int validating_main(void)
{
    struct work work = {.next_loss = TIME_NEVER};
    struct buffer frame = {0};
    struct error error;

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NAME, "rovplane");
    fcntl(VALIDATING_FD, F_SETFD, FD_CLOEXEC);
    signal(SIGHUP, SIG_IGN);
    /* Each run's threads would move on to other arenas, until all had the size of a run. */
    mallopt(M_ARENA_MAX, get_nprocs() + 1);

    bool good =
        receive_orders(&work, &error) && open_validator(&work, &error) &&
        (daemon_is_gone(0) || (start_from_store(&work, &error) && keep_validating(&work, &error)));

    if (!good) {
        frame_put_text(&frame, error.text);
        send_message(VALIDATING_FAILURE, &frame, &error);
    }
    validation_free(work.replaced);
    validation_free(work.latest);
    if (work.validator)
        validator_close(work.validator);
    history_close(work.history);
    daemon_config_release(work.config);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Payloads from an export on an HTTP or HTTPS server, which is polled with conditional requests. */
#include "common/array.h"
#include "common/clock.h"
#include "ctrl/daemon/export_source.h"
#include "ctrl/payloads/download.h"

enum {
    TICK_MS = 1000,
    RETRY_SECONDS = 10
};

static bool should_stop(void *source)
{
    return !task_sleep(&((struct source *)source)->task, 0);
}

static bool poll_once(struct export_source *from, struct export_download *download)
{
    struct export_version last_good = download->version;
    uint64_t started_ms = clock_monotonic_ms();
    struct payloads set = {0};
    struct error error;
    bool is_good = export_download(download, &set, &error) &&
                   (download->is_unchanged ||
                    export_source_check(from, &set, &download->truncation_sign, &error));

    if (!is_good) {
        download->version = last_good;
        if (!should_stop(from->source))
            export_source_fail(from, &error);
    } else if (download->is_unchanged) {
        export_source_confirm(from);
    } else {
        export_source_publish(from, &set, download->modified, started_ms);
    }
    payloads_free(&set);
    return is_good;
}

void *poll_url(void *context)
{
    struct source *source = context;
    const struct fetch_settings *settings = &source->config->validator.settings.fetch;
    struct url_name name = url_name(source->config->vrps);
    struct export_source from = {.source = source, .name = name.text};
    struct export_download download = {.url = source->config->vrps,
                                       .settings = settings,
                                       .should_stop = should_stop,
                                       .context = source};
    uint32_t ticks_left = 0, failures = 0;

    do {
        if (export_source_tick(&from)) {
            download.version = (struct export_version){0};
            ticks_left = 0;
        }
        if (ticks_left == 0) {
            source_wait_for_publisher(source);
            failures = poll_once(&from, &download) ? 0 : failures + 1;

            /* A server that has just restarted is soon back, and a broken one is not pressed. */
            ticks_left =
                (uint32_t)(failures ? min_size(settings->refresh, (size_t)failures * RETRY_SECONDS)
                                    : settings->refresh);
        }
        ticks_left--;
    } while (task_sleep(&source->task, TICK_MS));
    return NULL;
}

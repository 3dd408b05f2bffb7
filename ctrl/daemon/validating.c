#include "ctrl/daemon/validating.h"

#include "common/log.h"
#include "ctrl/validator/message.h"
#include "ctrl/validator/transfer.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>

/* The frame holds the log level, the struct child_past, and each word of the config as text. */
bool validating_send_task(int fd, const struct daemon_config *config, struct child_past past,
                          struct error *error)
{
    struct buffer frame = {0};
    enum log_level level = LOG_LEVEL_DEBUG;

    while (!log_enabled(level))
        level--;
    buffer_u8(&frame, level);
    buffer_append(&frame, &past, sizeof(past));
    for (size_t i = 0; i < config->words.count; i++)
        frame_put_text(&frame, config->words.items[i]);

    bool sent = frame_send(fd, &frame, error);

    buffer_free(&frame);
    return sent;
}

static struct daemon_config *receive_task(struct child_past *past, struct error *error)
{
    struct daemon_config *config = NULL;
    struct string_list words = {0};
    struct buffer frame = {0};
    bool good = frame_receive(CHILD_FD, &frame, error);
    struct cursor cursor = cursor_over(buffer_bytes(&frame));
    enum log_level level = cursor_u8(&cursor);

    cursor_copy(&cursor, past, sizeof(*past));
    while (good && cursor.left)
        good = option_string_list(&words, frame_take_text(&cursor), error);
    if (good && (words.count || fail(error, "the daemon sent no settings")))
        config = daemon_config_parse((int)words.count, words.items, error);
    log_set_level(level);
    string_list_free(&words);
    buffer_free(&frame);
    return config;
}

int validating_main(void)
{
    struct child_task task = {.mode = CHILD_KEEP_VALIDATING, .parent = CHILD_FD};
    struct error error;

    prctl(PR_SET_NAME, "rovplane");
    fcntl(CHILD_FD, F_SETFD, FD_CLOEXEC);
    signal(SIGHUP, SIG_IGN);

    struct daemon_config *config = receive_task(&task.past, &error);

    if (!config) {
        message_send_failure(CHILD_FD, &error);
        return CHILD_EXIT_FINAL;
    }
    task.settings = &config->validator.settings;
    task.history = &config->history;
    task.time = config->validator.time;

    enum child_exit status = child_main(&task);

    daemon_config_release(config);
    return (int)status;
}

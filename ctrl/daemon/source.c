#include "ctrl/daemon/source.h"

enum {
    BUSY_POLL_MS = 2
};

void mailbox_put(struct mailbox *mailbox, struct payloads *set, int64_t set_expiry)
{
    pthread_mutex_lock(&mailbox->lock);
    payloads_free(&mailbox->set);
    mailbox->set = *set;
    mailbox->has_set = true;
    mailbox->was_filled = true;
    mailbox->is_busy = true;
    mailbox->set_expiry = set_expiry;
    pthread_mutex_unlock(&mailbox->lock);
    *set = (struct payloads){0};
    task_wake(mailbox->publisher);
}

void mailbox_set_expiry(struct mailbox *mailbox, int64_t set_expiry)
{
    pthread_mutex_lock(&mailbox->lock);
    mailbox->set_expiry = set_expiry;
    pthread_mutex_unlock(&mailbox->lock);
    task_wake(mailbox->publisher);
}

bool mailbox_take(struct mailbox *mailbox, struct payloads *set, int64_t *set_expiry)
{
    pthread_mutex_lock(&mailbox->lock);

    bool has_set = mailbox->has_set;

    *set = mailbox->set;
    *set_expiry = mailbox->set_expiry;
    mailbox->set = (struct payloads){0};
    mailbox->has_set = false;
    pthread_mutex_unlock(&mailbox->lock);
    return has_set;
}

void mailbox_finish(struct mailbox *mailbox)
{
    pthread_mutex_lock(&mailbox->lock);
    mailbox->is_busy = mailbox->has_set;
    pthread_mutex_unlock(&mailbox->lock);
}

void source_wait_for_publisher(const struct source *source)
{
    while (source->mailbox->is_busy && task_sleep(&source->task, BUSY_POLL_MS))
        continue;
}

struct source *source_start(struct daemon_config *config, struct daemon_state *state,
                            struct mailbox *mailbox, struct error *error)
{
    static void *(*const bodies[])(void *) = {
        [SOURCE_VALIDATOR] = supervise_validator,
        [SOURCE_FILE] = watch_file,
        [SOURCE_URL] = poll_url,
        [SOURCE_CACHES] = follow_caches,
    };
    struct source *source = malloc(sizeof(*source));

    if (!source) {
        fail_memory(error);
        return NULL;
    }
    *source = (struct source){daemon_config_hold(config), state, mailbox, .phase = SOURCE_RUNNING};
    if (task_start(&source->task, bodies[config->source], source, error))
        return source;
    source_stop(source);
    return NULL;
}

void source_finish(struct source *source)
{
    enum source_phase running = SOURCE_RUNNING;

    atomic_compare_exchange_strong(&source->phase, &running, SOURCE_FINISHING);
    task_wake(&source->task);
}

void source_stop(struct source *source)
{
    if (!source)
        return;
    task_stop(&source->task);
    daemon_config_release(source->config);
    free(source);
}

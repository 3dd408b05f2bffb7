#include "ctrl/daemon/source.h"

enum {
    BUSY_POLL_MS = 2
};

void intake_put(struct intake *intake, struct payloads *set, int64_t lease)
{
    pthread_mutex_lock(&intake->lock);
    payloads_free(&intake->set);
    intake->set = *set;
    intake->has_set = true;
    intake->was_filled = true;
    intake->is_busy = true;
    intake->lease = lease;
    pthread_mutex_unlock(&intake->lock);
    *set = (struct payloads){0};
    task_wake(intake->taker);
}

void intake_move_lease(struct intake *intake, int64_t lease)
{
    pthread_mutex_lock(&intake->lock);
    intake->lease = lease;
    pthread_mutex_unlock(&intake->lock);
    task_wake(intake->taker);
}

bool intake_take(struct intake *intake, struct payloads *set, int64_t *lease)
{
    pthread_mutex_lock(&intake->lock);

    bool has_set = intake->has_set;

    *set = intake->set;
    *lease = intake->lease;
    intake->set = (struct payloads){0};
    intake->has_set = false;
    pthread_mutex_unlock(&intake->lock);
    return has_set;
}

void intake_finish(struct intake *intake)
{
    pthread_mutex_lock(&intake->lock);
    intake->is_busy = intake->has_set;
    pthread_mutex_unlock(&intake->lock);
}

void source_await_publisher(const struct source *source)
{
    while (source->intake->is_busy && task_sleep(&source->task, BUSY_POLL_MS))
        continue;
}

struct source *source_start(struct daemon_config *config, struct daemon_state *state,
                            struct intake *intake, struct error *error)
{
    static void *(*const bodies[])(void *) = {
        [SOURCE_VALIDATOR] = supervise_validator,
        [SOURCE_FILE] = watch_file,
        [SOURCE_CACHES] = follow_caches,
    };
    struct source *source = malloc(sizeof(*source));

    if (!source) {
        fail_memory(error);
        return NULL;
    }
    *source = (struct source){daemon_config_hold(config), state, intake, {0}};
    if (task_start(&source->task, bodies[config->source], source, error))
        return source;
    source_stop(source);
    return NULL;
}

void source_stop(struct source *source)
{
    if (!source)
        return;
    task_stop(&source->task);
    daemon_config_release(source->config);
    free(source);
}

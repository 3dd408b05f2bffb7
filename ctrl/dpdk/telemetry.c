#include "ctrl/dpdk/telemetry.h"

#include "common/array.h"
#include "dataplane/dpdk/compat.h"

#include <pthread.h>
#include <rte_telemetry.h>

/* DPDK gives its telemetry callbacks no context, and calls them from threads of its own. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct queue_totals latest;

void telemetry_publish(const struct queue_totals *summary)
{
    pthread_mutex_lock(&lock);
    latest = *summary;
    pthread_mutex_unlock(&lock);
}

static void add_figures(struct rte_tel_data *answer, const struct named_count *figures,
                        size_t count)
{
    for (size_t i = 0; i < count && figures[i].name; i++) {
        char name[RTE_TEL_MAX_STRING_LEN];

        /* Telemetry refuses a name with a hyphen. */
        snprintf(name, sizeof(name), "%s", figures[i].name);
        for (char *hyphen; (hyphen = strchr(name, '-'));)
            *hyphen = '_';
        rte_tel_data_add_dict_uint(answer, name, figures[i].value);
    }
}

static const struct telemetry_topic {
    const char *command;
    const char *help;
    const struct named_count *figures;
    size_t count;
} topics[] = {
    {"/rovplane/frames", "Frames by what became of them.", latest.frames, ARRAY_LEN(latest.frames)},
    {"/rovplane/drops", "Dropped frames by reason.", latest.drops, ARRAY_LEN(latest.drops)},
    {"/rovplane/sessions", "BGP sessions now.", latest.sessions, ARRAY_LEN(latest.sessions)},
    {"/rovplane/routes", "Their routes by state.", latest.routes, ARRAY_LEN(latest.routes)},
};

static int answer_topic(const char *command, const char *parameters, struct rte_tel_data *answer)
{
    (void)parameters;
    rte_tel_data_start_dict(answer);
    pthread_mutex_lock(&lock);
    for (const struct telemetry_topic *topic = topics; topic < topics + ARRAY_LEN(topics); topic++)
        if (strcmp(command, topic->command) == 0)
            add_figures(answer, topic->figures, topic->count);
    pthread_mutex_unlock(&lock);
    return 0;
}

void telemetry_register(void)
{
    for (size_t i = 0; i < ARRAY_LEN(topics); i++)
        rte_telemetry_register_cmd(topics[i].command, answer_topic, topics[i].help);
}

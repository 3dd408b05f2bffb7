#include "ctrl/rtr/client.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"

static uint64_t after_seconds(uint32_t seconds)
{
    return clock_monotonic_ms() + seconds * UINT64_C(1000);
}

static void disconnect(struct rtr_client *client)
{
    rtr_link_close(client->link);
    client->link = NULL;
    buffer_free(&client->input);
    buffer_free(&client->output);
}

static enum link_result flush(struct rtr_client *client, struct error *error)
{
    struct bytes output = buffer_bytes(&client->output);

    client->output.size = 0;
    return rtr_link_send(client->link, output, after_seconds(client->settings->timeout), error);
}

static enum rtr_event take_input(struct rtr_client *client, struct error *error)
{
    struct bytes rest = buffer_bytes(&client->input);
    enum rtr_event event = rtr_replica_receive(&client->replica, &rest, &client->output, error);

    buffer_consume(&client->input, client->input.size - rest.size);
    return event;
}

/* Some caches hang up on a version that they do not know, without a word (RFC 8210 7). */
static enum rtr_event on_link_failure(struct rtr_client *client, enum link_result result,
                                      bool is_first_query)
{
    struct rtr_replica *replica = &client->replica;

    if (result != LINK_CLOSED || !is_first_query || replica->version_agreed || !replica->version)
        return RTR_EVENT_FAILED;
    replica->version--;
    client->downgraded_on_close = true;
    return RTR_EVENT_DOWNGRADE;
}

static enum rtr_event exchange(struct rtr_client *client, uint32_t pause, bool is_first_query,
                               struct error *error)
{
    struct rtr_replica *replica = &client->replica;
    uint64_t query_time = after_seconds(pause);
    uint64_t response_deadline = after_seconds(pause + RTR_RESPONSE_SECONDS_MAX);
    enum rtr_event event;
    struct error unsent;

    while ((event = take_input(client, error)) == RTR_EVENT_NONE) {
        if (replica->phase == RTR_PHASE_IDLE && clock_monotonic_ms() >= query_time)
            rtr_replica_query(replica, &client->output);

        bool is_idle = replica->phase == RTR_PHASE_IDLE;
        uint64_t deadline =
            is_idle ? query_time
                    : min_size(after_seconds(client->settings->timeout), response_deadline);
        enum link_result result = flush(client, error);

        if (result == LINK_DONE)
            result = rtr_link_receive(client->link, &client->input, deadline, error);
        if (result != LINK_DONE && !(result == LINK_TIMED_OUT && is_idle))
            return on_link_failure(client, result, is_first_query);
    }
    flush(client, &unsent);
    return event;
}

/* Some caches take an old session for an error, merely because they have restarted. */
static bool was_refused(const struct rtr_replica *replica, enum rtr_event event)
{
    return event == RTR_EVENT_FAILED && replica->phase == RTR_PHASE_QUERY_SENT &&
           !replica->has_session;
}

static enum rtr_event negotiate_and_sync(struct rtr_client *client, uint32_t pause,
                                         struct error *error)
{
    uint8_t version = (uint8_t)client->settings->max_version;
    enum rtr_event event;
    bool goes_on;

    do {
        bool is_new = !client->link, resumes = is_new && client->replica.has_session;

        if (is_new) {
            client->link =
                rtr_link_open(&client->address, client->settings, client->stop_fd, error);
            if (!client->link)
                return RTR_EVENT_FAILED;
            rtr_replica_connect(&client->replica, version);
        }
        event = exchange(client, is_new ? 0 : pause, is_new, error);
        if (event != RTR_EVENT_SYNCED && event != RTR_EVENT_NO_DATA)
            disconnect(client);
        version = client->replica.version;
        goes_on = event == RTR_EVENT_DOWNGRADE || (resumes && was_refused(&client->replica, event));
        if (goes_on)
            log_debug("%s: %s; starting anew in version %u", client->address.host, error->text,
                      version);
    } while (goes_on);
    return event;
}

/*
 * A load balancer hangs up too, while the cache behind it restarts. So a lower version than the
 * cache spoke before must be reached twice, or its ASPAs and keys would be lost for good.
 */
enum rtr_event rtr_client_sync(struct rtr_client *client, uint32_t pause, struct error *error)
{
    uint8_t former_version = client->replica.session_version;

    client->downgraded_on_close = false;

    enum rtr_event event = negotiate_and_sync(client, pause, error);

    if (!client->link || !client->downgraded_on_close || client->replica.version >= former_version)
        return event;
    disconnect(client);
    return negotiate_and_sync(client, pause, error);
}

void rtr_client_free(struct rtr_client *client)
{
    disconnect(client);
    rtr_replica_free(&client->replica);
}

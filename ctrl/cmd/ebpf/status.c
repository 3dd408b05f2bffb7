#include "ctrl/cmd/ebpf/status.h"

#include "common/array.h"
#include "ctrl/cmd/ebpf/loader.h"

#include <stdlib.h>

enum {
    SOCKET = 1,
    XDP = 2,
    FAMILY_VALUES_MAX = 10,
    NAME_MAX_SIZE = 64,
};

/* A counter, or a run of them that `label` tells apart. Its metric is ebpf_NAME_total. */
struct counter_family {
    const char *name;
    unsigned hooks;
    enum counter first;
    const char *help;
    const char *label;
    const char *values[FAMILY_VALUES_MAX + 1];
};

/* clang-format off */
static const struct counter_family families[] = {
    {"messages", XDP, COUNT_MESSAGES, "BGP messages of any type.", NULL, {NULL}},
    {"updates", SOCKET | XDP, COUNT_UPDATES, "UPDATEs that were read.", NULL, {NULL}},
    {"malformed_messages", SOCKET | XDP, COUNT_MALFORMED, "Malformed messages.", NULL, {NULL}},
    {"announced_routes", SOCKET | XDP, COUNT_VALID, "Routes announced, by origin state.",
     "state", {"valid", "not-found", "invalid"}},
    {"withdrawn_routes", SOCKET | XDP, COUNT_WITHDRAWN, "Routes withdrawn.", NULL, {NULL}},
    {"dropped_routes", SOCKET, COUNT_DROPPED_INVALID, "Announcements turned into withdrawals.",
     "reason", {"invalid-origin", "malformed", "too-large"}},
    {"excused_routes", SOCKET, COUNT_BLACKHOLE,
     "Announced routes that would have been invalid but for the policy.",
     "reason", {"blackhole", "exempt"}},
    {"removed_tags", SOCKET, COUNT_TAGS_REMOVED, "UPDATEs that came with a tag, and lost it.",
     NULL, {NULL}},
    {"short_writes", SOCKET, COUNT_SHORT_WRITES,
     "Writes that found no room for all their output, and went on in the daemon's retry.",
     NULL, {NULL}},
    {"deferred_writes", SOCKET, COUNT_DEFERRED_WRITES,
     "Writes whose last output waited for the daemon's next write.", NULL, {NULL}},
    {"unremembered_routes", SOCKET, COUNT_UNREMEMBERED,
     "Routes sent beyond --remembered-routes.", NULL, {NULL}},
    {"untagged_sessions", SOCKET, COUNT_UNTAGGED_EXTERNAL, "Sessions that were passed untouched.",
     "reason", {"external", "older-than-hook", "no-open", "no-slot", "bypass"}},
    {"failed_sessions", SOCKET, COUNT_FAILED_SESSION_LIMIT,
     "Sessions that the hook ended, in place of sending wrong bytes.",
     "reason", {"session-limit", "socket-limit", "no-memory", "retry-differs", "bad-header",
                "malformed-open", "ambiguous-open", "unexpected-message", "capability-change",
                "malformed-update"}},
    {"gaps", XDP, COUNT_GAPS, "Holes in the sequence numbers.", NULL, {NULL}},
    {"missed_bytes", XDP, COUNT_MISSED_BYTES,
     "Bytes in holes, and in the messages that holes cut.", NULL, {NULL}},
    {"repeated_bytes", XDP, COUNT_REPEATED_BYTES,
     "Bytes that came again or late, and were not read.", NULL, {NULL}},
    {"unreported_routes", XDP, COUNT_UNREPORTED,
     "Invalid routes that found the ring buffer full.", NULL, {NULL}},
};
/* clang-format on */

static bool applies(const struct counter_family *family, const struct loader *loader,
                    const struct loaded_hook *hook)
{
    return family->hooks & (loader->xdp && hook == xdp_hook_base(loader->xdp) ? XDP : SOCKET);
}

static struct prefix_text address_of(const struct counted_neighbour *neighbour)
{
    return address_format(neighbour->address.family, neighbour->address.bytes);
}

/* The operator's, or "". */
static const char *name_of(const struct loader *loader, const struct counted_neighbour *neighbour)
{
    unsigned family = neighbour->address.family;
    struct prefix address = prefix_make(family, neighbour->address.bytes, family_bits(family));

    return inline_config_find(&loader->settings->config, &address)->name;
}

static void write_counters(struct json *json, const struct counter_family *family,
                           const uint64_t *counters)
{
    if (!family->label) {
        json_integer(json, family->name, (int64_t)counters[0]);
        return;
    }
    json_begin_object(json, family->name);
    for (size_t i = 0; family->values[i]; i++) {
        char key[NAME_MAX_SIZE];

        snprintf(key, sizeof(key), "%s", family->values[i]);
        for (char *dash = key; (dash = strchr(dash, '-'));)
            *dash = '_';
        json_integer(json, key, (int64_t)counters[i]);
    }
    json_end_object(json);
}

static void write_neighbours(struct json *json, const struct loader *loader,
                             const struct loaded_hook *hook, const struct socket_hook *socket)
{
    struct neighbour_list list = hook_neighbours(hook);

    json_begin_array(json, "neighbours");
    for (size_t i = 0; i < list.count; i++) {
        const struct counted_neighbour *neighbour = &list.items[i];

        json_begin_object(json, NULL);
        json_string(json, "neighbour", address_of(neighbour).text);
        if (*name_of(loader, neighbour))
            json_string(json, "name", name_of(loader, neighbour));
        if (neighbour->counters.asn)
            json_integer(json, "neighbour_as", neighbour->counters.asn);
        if (socket)
            json_integer(json, "tagged_sessions",
                         (int64_t)socket_hook_sessions(socket, &neighbour->address));
        for (const struct counter_family *family = families;
             family < families + ARRAY_LEN(families); family++)
            if (applies(family, loader, hook))
                write_counters(json, family, &neighbour->counters.values[family->first]);
        json_end_object(json);
    }
    json_end_array(json);
    free(list.items);
}

static void write_socket_status(struct json *json, const struct loader *loader)
{
    json_begin_object(json, "socket_hook");
    json_string(json, "cgroup", loader->settings->cgroup);
    json_integer(json, "tagged_sessions", (int64_t)socket_hook_sessions(loader->socket, NULL));
    if (loader->on_change.command) {
        json_begin_object(json, "on_change");
        json_bool(json, "pending", loader->on_change.check_scheduled || loader->on_change.child);
        json_integer(json, "runs", (int64_t)loader->on_change.runs);
        json_integer(json, "failures", (int64_t)loader->on_change.failures);
        json_end_object(json);
    }
    write_neighbours(json, loader, socket_hook_base(loader->socket), loader->socket);
    json_end_object(json);
}

static void write_xdp_status(struct json *json, const struct loader *loader)
{
    size_t count;
    const struct xdp_interface *interfaces = xdp_hook_interfaces(loader->xdp, &count);

    json_begin_object(json, "xdp_hook");
    json_begin_array(json, "interfaces");
    for (size_t i = 0; i < count; i++) {
        json_begin_object(json, NULL);
        json_string(json, "name", interfaces[i].name);
        json_string(json, "mode", xdp_mode_names[interfaces[i].mode]);
        json_end_object(json);
    }
    json_end_array(json);
    write_neighbours(json, loader, xdp_hook_base(loader->xdp), NULL);
    json_end_object(json);
}

void report_status(void *context, struct json *json)
{
    const struct loader *loader = context;

    json_string(json, "config", loader->first->config.path);
    json_bool(json, "attached", loader->attached);
    if (loader->socket)
        write_socket_status(json, loader);
    if (loader->xdp)
        write_xdp_status(json, loader);
}

static void write_samples(struct metrics *metrics, const struct counter_family *family,
                          const char *hook, const struct counted_neighbour *neighbour)
{
    const uint64_t *counters = &neighbour->counters.values[family->first];

    for (size_t i = 0; i == 0 || family->values[i]; i++)
        metrics_sample(metrics, (double)counters[i], "hook", hook, "neighbour",
                       address_of(neighbour).text, family->label, family->values[i], NULL);
}

static void write_neighbour_metrics(struct metrics *metrics, const struct loader *loader)
{
    struct neighbour_list lists[ARRAY_LEN(loader->hooks)] = {0};

    for (size_t i = 0; i < loader->hook_count; i++)
        lists[i] = hook_neighbours(loader->hooks[i]);
    for (const struct counter_family *family = families; family < families + ARRAY_LEN(families);
         family++) {
        char name[NAME_MAX_SIZE];

        snprintf(name, sizeof(name), "ebpf_%s_total", family->name);
        metrics_family(metrics, name, METRIC_COUNTER, family->help);
        for (size_t i = 0; i < loader->hook_count; i++)
            for (size_t j = 0; applies(family, loader, loader->hooks[i]) && j < lists[i].count; j++)
                write_samples(metrics, family, loader->hooks[i]->name, &lists[i].items[j]);
    }
    for (size_t i = 0; i < loader->hook_count; i++)
        free(lists[i].items);
}

void report_metrics(void *context, struct metrics *metrics)
{
    const struct loader *loader = context;

    metrics_gauge(metrics, "ebpf_attached", "Whether the hooks are attached, which takes a table.",
                  loader->attached);
    write_neighbour_metrics(metrics, loader);
    if (loader->socket) {
        metrics_gauge(metrics, "ebpf_tagged_sessions", "Sessions that the socket hook tags now.",
                      (double)socket_hook_sessions(loader->socket, NULL));
        metrics_counter(metrics, "ebpf_on_change_runs_total", "Runs of the --on-change command.",
                        (double)loader->on_change.runs);
        metrics_counter(metrics, "ebpf_on_change_failures_total", "Those of them that failed.",
                        (double)loader->on_change.failures);
    }
    if (loader->xdp)
        invalid_log_write_metrics(loader->invalid_log, metrics);
}

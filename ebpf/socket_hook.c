#include "ebpf/socket_hook.h"

#include "common/array.h"
#include "common/log.h"
#include "ebpf/requirements.h"
#include "ebpf/sent_routes.h"
#include "ebpf/session_log.h"
#include "ebpf/skeletons.h"
#include "ebpf/takeover.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

enum {
    EVENT_BYTES = 256 << 10
};

struct socket_hook {
    struct loaded_hook base;
    struct socket_bpf *skeleton;
    const char *cgroup_path;
    int cgroup;
    struct sent_routes sent;
    struct policy_list installed; /* as the kernel has it */
    struct stream_key *sessions;
    size_t session_count, session_capacity;
};

static bool claim_cgroup(struct socket_hook *hook, struct error *error)
{
    const char *path = hook->cgroup_path;
    struct statfs system;
    struct stat folder;

    hook->cgroup = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (hook->cgroup < 0 && errno == ENOENT)
        return fail(error,
                    "%s: there is no such cgroup; make it with mkdir, under the cgroup2 "
                    "mount that \"findmnt -t cgroup2\" shows",
                    path);
    if (hook->cgroup < 0 || fstatfs(hook->cgroup, &system) != 0 ||
        fstat(hook->cgroup, &folder) != 0)
        return fail_errno(error, "%s", path);
    if (system.f_type != CGROUP2_SUPER_MAGIC)
        return fail(error,
                    "%s: not a cgroup2 folder; \"findmnt -t cgroup2\" shows where those "
                    "are, and \"mount -t cgroup2 none DIR\" mounts them",
                    path);
    if (flock(hook->cgroup, LOCK_EX | LOCK_NB) != 0)
        return fail(error, "%s: another \"rovplane ebpf\" serves this cgroup; stop it first", path);
    hook->base.settings.cgroup = folder.st_ino;
    return true;
}

static bool load(struct socket_hook *hook, const struct hook_options *options,
                 uint32_t routes_to_remember, struct error *error)
{
    struct socket_bpf *skeleton = hook->skeleton = socket_bpf__open();

    if (!skeleton)
        return fail_bpf(error, errno, "cannot open the socket hook");
    memcpy(skeleton->rodata->bgp_ports, &options->ports, sizeof(options->ports));
    bpf_map__set_max_entries(skeleton->maps.events, EVENT_BYTES);
    bpf_map__set_max_entries(skeleton->maps.streams, options->max_sessions);
    bpf_map__set_max_entries(skeleton->maps.sent_routes, routes_to_remember ?: 1);

    bool taken_over =
        takeover_share_maps(skeleton->obj, hook->base.settings.cgroup, &hook->base.other_layout);
    uint32_t max_sessions = bpf_map__max_entries(skeleton->maps.streams);

    if (!hook_load(&hook->base, skeleton->obj, session_log_event, NULL, error))
        return false;
    hook->sent = (struct sent_routes){bpf_map__fd(skeleton->maps.sent_routes),
                                      bpf_map__fd(skeleton->maps.resend_flags)};
    hook->installed = policy_list_download(bpf_map__fd(skeleton->maps.policies));
    socket_hook_sweep(hook);
    if (taken_over)
        log_info("%s: took over %zu tagged sessions", hook->cgroup_path, hook->session_count);
    if (max_sessions != options->max_sessions)
        log_warning("--max-sessions stays %u until a start with no session up", max_sessions);
    return true;
}

struct socket_hook *socket_hook_load(const struct hook_options *options,
                                     const struct socket_hook_options *own, struct error *error)
{
    struct socket_hook *hook = malloc(sizeof(*hook));

    if (!hook) {
        fail_memory(error);
        return NULL;
    }
    *hook = (struct socket_hook){
        .base = hook_make("socket"),
        .cgroup_path = own->cgroup,
        .cgroup = -1,
    };
    hook->base.settings.remember_routes = own->routes_to_remember > 0;
    if (claim_cgroup(hook, error) && requirements_check_socket_hook(error) &&
        load(hook, options, own->routes_to_remember, error))
        return hook;
    socket_hook_free(hook);
    return NULL;
}

void socket_hook_free(struct socket_hook *hook)
{
    if (!hook)
        return;
    hook_release(&hook->base);
    socket_bpf__destroy(hook->skeleton);
    if (hook->cgroup >= 0)
        close(hook->cgroup);
    free(hook->installed.items);
    free(hook->sessions);
    free(hook);
}

struct loaded_hook *socket_hook_base(struct socket_hook *hook)
{
    return &hook->base;
}

/* Has the routes sent again if the two lists treat any live session differently. */
static size_t note_changed_sessions(struct socket_hook *hook, const struct policy_list *before,
                                    const struct policy_list *after)
{
    size_t changed = 0;

    socket_hook_sweep(hook);
    for (size_t i = 0; i < hook->session_count; i++)
        changed += !policy_lists_agree(before, after, &hook->sessions[i].neighbour);
    if (changed > 0)
        sent_routes_invalidate(&hook->sent);
    return changed;
}

bool socket_hook_set_policies(struct socket_hook *hook, struct policy_list *policies,
                              size_t *changed, struct error *error)
{
    int map = bpf_map__fd(hook->skeleton->maps.policies);
    struct policy_list before = hook->installed;
    struct timespec now;

    /* Once in case the loader is killed after the swap, and once for sessions begun meanwhile. */
    policy_list_sort(policies);
    note_changed_sessions(hook, &before, policies);
    if (!policy_list_upload(policies, map, error))
        return false;
    *changed = note_changed_sessions(hook, &before, policies);
    hook->installed = *policies;
    *policies = before;
    clock_gettime(CLOCK_BOOTTIME, &now);
    hook->base.settings.policy_generation = (uint64_t)now.tv_sec << 32 | (uint64_t)now.tv_nsec;
    return true;
}

/* In this order, so that a connection that is picked up finds the other two programs there. */
bool socket_hook_attach(struct socket_hook *hook, struct error *error)
{
    struct socket_bpf *skeleton = hook->skeleton;

    if (bpf_prog_attach(bpf_program__fd(skeleton->progs.rov_tag),
                        bpf_map__fd(skeleton->maps.sockets), BPF_SK_MSG_VERDICT, 0) == 0)
        skeleton->links.rov_copy_open =
            bpf_program__attach_cgroup(skeleton->progs.rov_copy_open, hook->cgroup);
    if (skeleton->links.rov_copy_open)
        skeleton->links.rov_add_socket =
            bpf_program__attach_cgroup(skeleton->progs.rov_add_socket, hook->cgroup);
    return skeleton->links.rov_add_socket ||
           fail_bpf(error, errno, "%s: cannot attach the socket hook", hook->cgroup_path);
}

static bool socket_is_gone(const struct socket_hook *hook, uint64_t cookie)
{
    return bpf_map_lookup_elem(bpf_map__fd(hook->skeleton->maps.sockets), &cookie,
                               &(uint64_t){0}) == -ENOENT;
}

void socket_hook_sweep(struct socket_hook *hook)
{
    int streams = bpf_map__fd(hook->skeleton->maps.streams);
    struct stream_key key;
    size_t count = 0;

    for (const void *last = NULL; bpf_map_get_next_key(streams, last, &key) == 0 &&
                                  ARRAY_RESERVE(hook->sessions, hook->session_capacity, count + 1);
         last = &key)
        hook->sessions[count++] = key;
    other_layout_sweep(&hook->base.other_layout);
    hook->session_count = 0;
    for (size_t i = 0; i < count; i++) {
        if (socket_is_gone(hook, hook->sessions[i].cookie))
            bpf_map_delete_elem(streams, &hook->sessions[i]);
        else
            hook->sessions[hook->session_count++] = hook->sessions[i];
    }
}

size_t socket_hook_sessions(const struct socket_hook *hook, const struct hook_address *neighbour)
{
    size_t count = 0;

    for (size_t i = 0; i < hook->session_count; i++)
        count +=
            !neighbour || memcmp(&hook->sessions[i].neighbour, neighbour, sizeof(*neighbour)) == 0;
    return count;
}

bool socket_hook_needs_resend(struct socket_hook *hook, const struct rov_table *table, bool expired)
{
    /* Sessions of another layout keep a record that this loader cannot read. */
    return sent_routes_need_resending(&hook->sent, table, expired) || hook->base.other_layout.found;
}

void socket_hook_note_resent(struct socket_hook *hook)
{
    sent_routes_note_resent(&hook->sent);
}

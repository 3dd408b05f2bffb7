#include "ebpf/xdp_hook.h"

#include "common/array.h"
#include "common/log.h"
#include "ebpf/requirements.h"
#include "ebpf/skeletons.h"

#include <bpf/bpf.h>
#include <linux/if_link.h>
#include <net/if.h>
#include <string.h>
#include <unistd.h>

enum {
    EVENT_BYTES = 16 << 20,
    /* One a direction, and as many again because an LRU map evicts before it is full. */
    READERS_PER_SESSION = 4,
};

const char *const xdp_mode_names[] = {"auto", "native", "generic", NULL};

struct xdp_hook {
    struct loaded_hook base;
    struct xdp_bpf *skeleton;
    xdp_invalid_route *report;
    void *context;
    struct xdp_interface *interfaces;
    size_t interface_count, interface_capacity;
};

static void pass_on_event(void *context, const void *event, size_t size)
{
    struct xdp_hook *xdp = context;
    struct invalid_route_event whole = {0};

    /* The kernel leaves out the unused end of the path. */
    memcpy(&whole, event, min_size(size, sizeof(whole)));
    xdp->report(xdp->context, &whole);
}

static bool load(struct xdp_hook *xdp, const struct hook_options *options, struct error *error)
{
    xdp->skeleton = xdp_bpf__open();
    if (!xdp->skeleton)
        return fail_bpf(error, errno, "cannot open the xdp hook");
    memcpy(xdp->skeleton->rodata->bgp_ports, &options->ports, sizeof(options->ports));
    bpf_map__set_max_entries(xdp->skeleton->maps.events, EVENT_BYTES);
    bpf_map__set_max_entries(xdp->skeleton->maps.readers,
                             options->max_sessions * READERS_PER_SESSION);
    return hook_load(&xdp->base, xdp->skeleton->obj, pass_on_event, xdp, error);
}

struct xdp_hook *xdp_hook_load(const struct hook_options *options, xdp_invalid_route *report,
                               void *context, struct error *error)
{
    struct xdp_hook *xdp = malloc(sizeof(*xdp));

    if (!xdp) {
        fail_memory(error);
        return NULL;
    }
    *xdp = (struct xdp_hook){
        .base = hook_make("xdp"),
        .report = report,
        .context = context,
    };
    if (load(xdp, options, error))
        return xdp;
    xdp_hook_free(xdp);
    return NULL;
}

void xdp_hook_free(struct xdp_hook *xdp)
{
    if (!xdp)
        return;
    for (size_t i = 0; i < xdp->interface_count; i++)
        close(xdp->interfaces[i].link);
    free(xdp->interfaces);
    hook_release(&xdp->base);
    xdp_bpf__destroy(xdp->skeleton);
    free(xdp);
}

struct loaded_hook *xdp_hook_base(struct xdp_hook *xdp)
{
    return &xdp->base;
}

int xdp_hook_program(const struct xdp_hook *xdp)
{
    return bpf_program__fd(xdp->skeleton->progs.rov_watch);
}

static int link_to(const struct xdp_hook *xdp, unsigned index, enum xdp_mode mode)
{
    LIBBPF_OPTS(bpf_link_create_opts, options,
                .flags = mode == XDP_MODE_NATIVE ? XDP_FLAGS_DRV_MODE : XDP_FLAGS_SKB_MODE);

    return bpf_link_create(xdp_hook_program(xdp), (int)index, BPF_XDP, &options);
}

static bool is_taken(int result)
{
    return result == -EBUSY || result == -EEXIST;
}

bool xdp_hook_attach(struct xdp_hook *xdp, const char *interface, enum xdp_mode mode,
                     struct error *error)
{
    unsigned index = if_nametoindex(interface);
    enum xdp_mode tried = mode == XDP_MODE_AUTO ? XDP_MODE_NATIVE : mode;

    if (index == 0)
        return fail(error, "%s: there is no such interface; \"ip link\" lists them", interface);
    if (!ARRAY_RESERVE(xdp->interfaces, xdp->interface_capacity, xdp->interface_count + 1))
        return fail_memory(error);

    int link = link_to(xdp, index, tried);

    if (link < 0 && !is_taken(link) && mode == XDP_MODE_AUTO) {
        log_info("%s: no native XDP (%s), so falling back to generic", interface, strerror(-link));
        tried = XDP_MODE_GENERIC;
        link = link_to(xdp, index, tried);
    }
    if (is_taken(link))
        return fail(error, "%s: it already has an XDP program; \"bpftool net\" shows which",
                    interface);
    if (link < 0 && tried == XDP_MODE_NATIVE)
        return fail(error, "%s: no native XDP (%s); try --xdp-mode generic", interface,
                    strerror(-link));
    if (link < 0)
        return fail_bpf(error, -link, "%s: cannot attach the xdp hook", interface);
    xdp->interfaces[xdp->interface_count++] = (struct xdp_interface){interface, tried, link};
    return true;
}

const struct xdp_interface *xdp_hook_interfaces(const struct xdp_hook *xdp, size_t *count)
{
    *count = xdp->interface_count;
    return xdp->interfaces;
}

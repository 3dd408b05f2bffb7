/* Validates the BGP that arrives on interfaces. It ends with the process. For one thread. */
#pragma once

#include "ebpf/hook.h"

struct xdp_hook;

enum xdp_mode {
    XDP_MODE_AUTO, /* native, or else generic */
    XDP_MODE_NATIVE,
    XDP_MODE_GENERIC,
};
extern const char *const xdp_mode_names[];

struct xdp_interface {
    const char *name;
    enum xdp_mode mode; /* as attached */
    int link;
};

typedef void xdp_invalid_route(void *context, const struct invalid_route_event *event);

struct xdp_hook *xdp_hook_load(const struct hook_options *options, xdp_invalid_route *report,
                               void *context, struct error *error);

/* Detaches. NULL is allowed. */
void xdp_hook_free(struct xdp_hook *xdp);

struct loaded_hook *xdp_hook_base(struct xdp_hook *xdp);

/* Give the hook a table first. `interface` must outlive it. */
bool xdp_hook_attach(struct xdp_hook *xdp, const char *interface, enum xdp_mode mode,
                     struct error *error);

const struct xdp_interface *xdp_hook_interfaces(const struct xdp_hook *xdp, size_t *count);

/* The program's descriptor, for BPF_PROG_TEST_RUN. */
int xdp_hook_program(const struct xdp_hook *xdp);

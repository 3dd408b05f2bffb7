#include "ebpf/requirements.h"

#include "common/array.h"
#include "common/buffer.h"
#include "common/log.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/capability.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#define KERNEL_BTF "/sys/kernel/btf/vmlinux"

enum {
    KERNEL_ENOTSUPP = 524 /* which leaks out of the kernel */
};

static int log_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

static int log_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
{
    char *text, *rest;

    if (level == LIBBPF_DEBUG || !log_enabled(LOG_LEVEL_DEBUG) ||
        vasprintf(&text, format, arguments) < 0)
        return 0;
    for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
        log_debug("%s", line);
    free(text);
    return 0;
}

static bool has_capability(unsigned capability)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};

    return syscall(SYS_capget, &header, sets) == 0 &&
           sets[capability / 32].effective & 1U << capability % 32;
}

bool requirements_check_process(struct error *error)
{
    bool administrator = has_capability(CAP_SYS_ADMIN);
    const char *missing = !administrator && !has_capability(CAP_BPF)       ? "CAP_BPF"
                          : !administrator && !has_capability(CAP_PERFMON) ? "CAP_PERFMON"
                          : !has_capability(CAP_NET_ADMIN)                 ? "CAP_NET_ADMIN"
                                                                           : NULL;

    libbpf_set_print(log_libbpf);
    return !missing || fail(error,
                            "this process lacks %s: run it as root, or with CAP_BPF, CAP_PERFMON "
                            "and CAP_NET_ADMIN",
                            missing);
}

/* Linux 6.13 mended bpf_msg_push_data() and bpf_msg_pop_data(), and so did these. */
bool kernel_has_sk_msg_fixes(const char *release)
{
    static const struct {
        unsigned minor, patch;
    } mended[] = {{1, 120}, {6, 64}, {11, 11}, {12, 2}};
    unsigned major, minor, patch = 0;

    if (sscanf(release, "%u.%u.%u", &major, &minor, &patch) < 2)
        return false;
    if (major != 6 || minor >= 13)
        return major >= 6;
    for (size_t i = 0; i < ARRAY_LEN(mended); i++)
        if (minor == mended[i].minor)
            return patch >= mended[i].patch;
    return false;
}

bool requirements_check_socket_hook(struct error *error)
{
    struct utsname system;

    if (access(KERNEL_BTF, R_OK) != 0)
        return fail(error, "the socket hook needs " KERNEL_BTF ": mount sysfs, and use a kernel "
                           "with CONFIG_DEBUG_INFO_BTF");
    if (uname(&system) != 0)
        return fail_errno(error, "cannot learn the kernel's version");

    /* Debian's release stays at x.y.0; the true one is in the version. */
    const char *debian = strstr(system.version, "Debian ");

    /* Only a warning, since distributions carry fixes back without changing the number. */
    if (!kernel_has_sk_msg_fixes(debian ? debian + strlen("Debian ") : system.release))
        log_warning("Linux %s may lack fixes that the socket hook needs, and sessions would then "
                    "fail: use a current 6.1 or 6.12, or a later kernel",
                    system.release);
    return true;
}

static const char *describe_bpf_error(int cause)
{
    switch (cause) {
    case EPERM:
        return "not permitted; in a container, allow the bpf system call and share the host's user "
               "namespace";
    case ENOMEM:
        return "out of kernel memory; raise the cgroup's memory limit, or lower --max-sessions";
    case ENOSYS:
        return "this kernel has no BPF; use one with CONFIG_BPF_SYSCALL";
    case EACCES:
    case EINVAL:
    case E2BIG:
    case EOPNOTSUPP:
    case KERNEL_ENOTSUPP:
        return "the kernel refused it; use Linux 6.1 or later with CONFIG_BPF_JIT and "
               "CONFIG_CGROUP_BPF, not locked down for confidentiality (--verbose shows why)";
    default:
        return strerror(cause);
    }
}

bool fail_bpf(struct error *error, int cause, const char *format, ...)
{
    char what[ERROR_TEXT_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(what, sizeof(what), format, arguments);
    va_end(arguments);
    return fail(error, "%s: %s", what, describe_bpf_error(cause));
}

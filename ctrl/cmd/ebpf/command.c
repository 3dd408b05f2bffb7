#include "ctrl/cli/command.h"
#include "ctrl/cmd/ebpf/loader.h"

extern const struct command command_ebpf;

static int run_with(const struct loader_settings *settings)
{
    struct error error;

    if (!loader_settings_check(settings, &error))
        return settings->config.path ? command_failed(&error)
                                     : command_misused(&command_ebpf, error.text);
    return settings->config.check ? inline_config_report_good(&settings->config)
                                  : loader_run(settings);
}

static int run(int argc, char **argv)
{
    struct error error;
    int status;

    if (!loader_check_flags(argc, argv, &error))
        return command_misused(&command_ebpf, error.text);

    struct loader_settings *settings = loader_settings_new();

    if (!settings) {
        fail_memory(&error);
        return command_failed(&error);
    }
    if (inline_config_begin(&settings->config, &command_ebpf, argc, argv, &status))
        status = run_with(settings);
    loader_settings_free(settings);
    return status;
}

const struct command command_ebpf = {
    .name = "rovplane ebpf",
    .usage = "[--cgroup DIR] [--xdp IFACE]... [--config FILE] [OPTION...]",
    .summary = "Tag a BGP daemon's UPDATEs in the kernel, or watch BGP on the wire",
    .examples = "# Tag what BIRD 2 or 3, which runs in bgp.slice, sends to its iBGP peers\n"
                "rovplane ebpf --cgroup /sys/fs/cgroup/bgp.slice \\\n"
                "    --on-change 'birdc reload out all || birdc reload bgp out all'\n"
                "# Log the invalid routes that arrive on an interface\n"
                "rovplane ebpf --xdp eth0\n"
                "# Try a config file before a reload\n"
                "rovplane ebpf --config /etc/rovplane/ebpf.conf --check\n",
    .run = run,
};

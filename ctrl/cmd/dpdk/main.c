/* rovplane-dpdk: splits the command line between the EAL and us, and runs. */
#include "common/process.h"
#include "ctrl/cmd/dpdk/forwarder.h"

#include <rte_eal.h>

static const struct command command = {
    .name = "rovplane-dpdk",
    .usage = "EAL-ARGS -- [OPTION...]",
    .summary = "Forward between pairs of DPDK ports, and tag the BGP sessions that cross them",
    .examples = "# Between two NICs: the first faces the neighbours, the second the router\n"
                "rovplane-dpdk -l 0-1 -a 0000:03:00.0 -a 0000:03:00.1 \\\n"
                "    -- --config /etc/rovplane/dpdk.conf\n"
                "# Between two kernel interfaces, without huge pages\n"
                "rovplane-dpdk --no-huge --no-pci --vdev net_af_packet0,iface=eth1 \\\n"
                "    --vdev net_af_packet1,iface=eth2 -- --idle-sleep 100\n",
};

static bool is_only(int argc, char **argv, const char *word)
{
    return argc == 2 && strcmp(argv[1], word) == 0;
}

/* Where our arguments start, counting the "--" before them as their program name. */
static int find_own_arguments(int argc, char **argv)
{
    if (is_only(argc, argv, "--help") || is_only(argc, argv, "-h") ||
        is_only(argc, argv, "--version"))
        return 0;
    for (int i = 1; i < argc; i++)
        if (strcmp(argv[i], "--") == 0)
            return i;
    return argc;
}

static bool run(struct dpdk_control *control, int eal_count, char **argv, struct error *error)
{
    descriptor_limit_raise(); /* each kept session has a file */
    control->service = service_create(error);
    if (!control->service)
        return false;
    if (rte_eal_init(eal_count, argv) < 0)
        return fail(error,
                    "DPDK cannot start: %s. Its own arguments go before \"--\" and ours after; "
                    "without huge pages, add --no-huge, and --no-shconf in place of --in-memory",
                    rte_strerror(rte_errno));
    bool ok = forwarder_run(control, error);

    rte_eal_cleanup();
    return ok;
}

int main(int argc, char **argv)
{
    int own = find_own_arguments(argc, argv);
    char *no_arguments[] = {argv[0], NULL};
    int own_count = own < argc ? argc - own : 1;
    char **own_arguments = own < argc ? argv + own : no_arguments;
    struct dpdk_control control = {0};
    struct error error;
    int status;

    control.settings = dpdk_settings_create();
    if (!control.settings) {
        fail_memory(&error);
        return command_failed(&error);
    }
    struct inline_config *config = &control.settings->config;

    if (inline_config_begin(config, &command, own_count, own_arguments, &status)) {
        if (config->check) {
            dpdk_settings_warn(control.settings);
            status = inline_config_report_good(config);
        } else if (!run(&control, own, argv, &error)) {
            status = command_failed(&error);
        }
    }
    service_free(control.service);
    dpdk_settings_free(control.settings);
    return status;
}

/* Payloads as pieces of BIRD's and OpenBGPD's configuration. */
#include "common/clock.h"
#include "ctrl/payloads/exporter.h"

#include <inttypes.h>

static void write_providers(FILE *out, const struct aspa *aspa)
{
    for (uint32_t i = 0; i < aspa->provider_count; i++)
        fprintf(out, "%s %u", i ? "," : "", aspa->providers[i]);
}

static void write_bird_route(const struct exporter *exporter, const struct vrp *vrp)
{
    fprintf(exporter->out, "route %s max %u as %u;\n", prefix_format(&vrp->prefix).text,
            vrp->max_length, vrp->asn);
}

bool export_bird2(const struct exporter *exporter)
{
    return export_vrps(exporter, false, write_bird_route);
}

/* The tables have the names that rpki-client gives them, so that filters need no change. */
static void begin_bird_table(FILE *out, const char *type, const char *name)
{
    fprintf(out, "%s table %s;\nprotocol static {\n    %s { table %s; };\n", type, name, type,
            name);
}

bool export_bird3(const struct exporter *exporter)
{
    struct payload_iterator vrps = {.set = exporter->set, .id = PAYLOAD_VRP};
    struct payload_iterator aspas = {.set = exporter->set, .id = PAYLOAD_ASPA};
    const struct vrp *vrp = export_next(exporter, &vrps);
    FILE *out = exporter->out;

    for (unsigned i = 0; i < 2 && !exporter->filter->excludes[PAYLOAD_VRP]; i++) {
        begin_bird_table(out, i ? "roa6" : "roa4", i ? "ROAS6" : "ROAS4");
        for (; vrp && vrp->prefix.family == (i ? FAMILY_IPV6 : FAMILY_IPV4);
             vrp = export_next(exporter, &vrps)) {
            fputs("    ", out);
            write_bird_route(exporter, vrp);
        }
        fputs("}\n", out);
    }
    if (!exporter->filter->excludes[PAYLOAD_ASPA]) {
        begin_bird_table(out, "aspa", "ASPAS");
        for (const struct aspa *aspa; (aspa = export_next(exporter, &aspas));) {
            fprintf(out, "    route aspa %u providers", aspa->customer);
            write_providers(out, aspa);
            fputs(";\n", out);
        }
        fputs("}\n", out);
    }
    payload_iterator_end(&vrps); /* VRPs are not merged, so that needs no memory */
    return payload_iterator_end(&aspas);
}

/* With this, the router drops a payload by itself, even if the file is never renewed. */
static void write_openbgpd_expiry(FILE *out, const struct provenance *from)
{
    if (from->expires != TIME_NEVER)
        fprintf(out, " expires %" PRId64, from->expires);
}

static void write_openbgpd_roa(const struct exporter *exporter, const struct vrp *vrp)
{
    fprintf(exporter->out, "    %s", prefix_format(&vrp->prefix).text);
    if (vrp->max_length > vrp->prefix.length)
        fprintf(exporter->out, " maxlen %u", vrp->max_length);
    fprintf(exporter->out, " source-as %u", vrp->asn);
    write_openbgpd_expiry(exporter->out, &vrp->from);
    putc_unlocked('\n', exporter->out);
}

bool export_openbgpd(const struct exporter *exporter)
{
    fputs("roa-set {\n", exporter->out);

    bool written = export_vrps(exporter, false, write_openbgpd_roa);

    fputs("}\n", exporter->out);
    return written;
}

/* Older versions refuse a whole configuration that has an aspa-set. */
bool export_openbgpd8(const struct exporter *exporter)
{
    struct payload_iterator aspas = {.set = exporter->set, .id = PAYLOAD_ASPA};
    bool written = export_openbgpd(exporter), has_aspas = false;
    FILE *out = exporter->out;

    for (const struct aspa *aspa; (aspa = export_next(exporter, &aspas)); has_aspas = true) {
        fprintf(out, "%s    customer-as %u", has_aspas ? "" : "\naspa-set {\n", aspa->customer);
        write_openbgpd_expiry(out, &aspa->from);
        fputs(" provider-as {", out);
        write_providers(out, aspa);
        fputs(" }\n", out);
    }
    if (has_aspas)
        fputs("}\n", out);
    return payload_iterator_end(&aspas) && written;
}

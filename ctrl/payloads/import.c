#include "ctrl/payloads/import.h"

#include "common/array.h"
#include "ctrl/files/csv.h"
#include "ctrl/files/input.h"
#include "ctrl/payloads/download.h"
#include "ctrl/payloads/importer.h"
#include "dataplane/trie/watch.h"

#include <ctype.h>
#include <errno.h>
#include <sys/stat.h>

bool payloads_import_table(struct payloads *set, const struct rov_table *table)
{
    struct provenance from = {.expires = rov_table_expires(table)};
    struct rov_aspa aspa;
    struct rov_vrp vrp;
    bool added = true;

    for (size_t i = 0; added && rov_table_aspa(table, i, &aspa); i++)
        added = payloads_add_aspa(
            set, &(struct aspa){aspa.customer, aspa.provider_count, aspa.providers, from});
    for (size_t i = 0; added && rov_table_vrp(table, i, &vrp); i++) {
        struct prefix prefix = prefix_make(vrp.family, vrp.address, vrp.length);

        added = payloads_add_anchor(set, vrp.trust_anchor, &from.anchor) &&
                payloads_add_vrp(set, &(struct vrp){prefix, vrp.max_length, vrp.asn, from});
    }
    set->generated = rov_table_created(table);
    return added;
}

bool import_text(struct importer *importer, struct error *error)
{
    size_t tabs = 0;
    int first;

    while (isspace(first = getc(importer->stream))) {
        importer->line += first == '\n';
        tabs = first == '\n' ? 0 : tabs + (first == '\t');
    }
    if (!input_check(importer->stream, error))
        return fail_within(error, "%s", importer->name);
    if (first == EOF)
        return fail(error, "%s: it is empty; an export without VRPs still has its header",
                    importer->name);
    ungetc(first, importer->stream);
    for (tabs = min_size(tabs, CSV_COLUMNS_MAX); tabs > 0; tabs--)
        ungetc('\t', importer->stream); /* they may stand for empty columns */
    importer->is_json = first == '{' || first == '[';

    bool imported = (importer->is_json ? import_json : import_csv)(importer, error);

    entry_free(&importer->entry);
    return imported || fail_within(error, "%s: line %zu", importer->name, importer->line);
}

/* -EINVAL if the path is something else. A pipe is not opened: its writer would see that. */
static int open_if_table(const char *path, struct rov_table **table)
{
    struct stat status;

    if (strcmp(path, "-") == 0 || stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return -EINVAL;
    return rov_table_open_copy(path, table);
}

static bool import_url(struct payloads *set, const char *url, struct error *truncation_sign,
                       struct error *error)
{
    struct export_download download = {.url = url};
    bool imported = export_download(&download, set, error);

    if (download.truncation_sign.text[0])
        *truncation_sign = download.truncation_sign;
    return imported;
}

bool payloads_import_checked(struct payloads *set, const char *path, struct error *truncation_sign,
                             struct error *error)
{
    if (is_http_url(path))
        return import_url(set, path, truncation_sign, error);

    struct rov_table *table;
    int result = open_if_table(path, &table);
    bool imported;

    if (result == 0) {
        imported = payloads_import_table(set, table) || fail_memory(error);
        rov_table_close(table);
        return imported;
    }
    if (result != -EINVAL)
        return fail(error, "%s", table_open_error(path, result).text);

    FILE *stream = input_open_text(path, error);

    if (!stream)
        return false;
    imported = import_text(
        &(struct importer){stream, input_name(path), 1, {.set = set}, truncation_sign, false},
        error);
    fclose(stream);
    return imported;
}

bool payloads_import(struct payloads *set, const char *path, struct error *error)
{
    struct error truncation_sign;

    return payloads_import_checked(set, path, &truncation_sign, error);
}

#include "validator/walk/anchor.h"

#include "common/array.h"
#include "common/log.h"
#include "common/permission.h"
#include "common/text.h"
#include "validator/store/folder.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#define TAL_EXTENSION ".tal"

/* Raise it when a check changes between releases: stored outcomes are then not reused. */
#define RULES_REVISION "3"

static void anchor_free(struct anchor *anchor)
{
    tal_free(&anchor->tal);
    constraints_free(&anchor->constraints);
}

void anchors_free(struct anchors *anchors)
{
    for (size_t i = 0; i < anchors->count; i++)
        anchor_free(&anchors->items[i]);
    free(anchors->items);
    *anchors = (struct anchors){0};
}

static void append_resources(struct buffer *out, const struct resources *set)
{
    for (size_t kind = 0; kind < RESOURCE_KINDS; kind++) {
        buffer_be64(out, set->of[kind].count);
        buffer_append(out, set->of[kind].ranges,
                      set->of[kind].count * sizeof(struct resource_range));
    }
}

static bool derive_keys(struct anchor *anchor, const struct validator_settings *settings)
{
    struct buffer text = {0};

    buffer_printf(&text, "anchor %s\n", anchor->name);
    buffer_append(&text, anchor->tal.spki.data, anchor->tal.spki.size);
    sha256(buffer_bytes(&text), anchor->record_key);
    text.size = 0;
    buffer_printf(&text, ROVPLANE_VERSION " " RULES_REVISION " %u %u\n", settings->policy,
                  settings->waivers);
    append_resources(&text, &anchor->constraints.allow);
    append_resources(&text, &anchor->constraints.deny);
    sha256(buffer_bytes(&text), anchor->rules);

    bool derived = !text.failed;

    buffer_free(&text);
    return derived;
}

static bool is_repeat(const struct anchors *anchors, const struct anchor *anchor)
{
    for (size_t i = 0; i < anchors->count; i++) {
        if (same_hash(anchors->items[i].record_key, anchor->record_key))
            return true;
    }
    return false;
}

static bool is_tal_name(const char *name)
{
    return text_ends_with_any_case(name, TAL_EXTENSION);
}

static bool add_file(const struct validator_settings *settings, const char *path,
                     struct anchors *anchors, struct error *error)
{
    if (anchors->count == ANCHORS_MAX)
        return fail(error, "more than %d TALs", ANCHORS_MAX);
    if (!ARRAY_RESERVE(anchors->items, anchors->capacity, anchors->count + 1))
        return fail_memory(error);

    struct anchor *anchor = &anchors->items[anchors->count];
    const char *name = basename(path);
    size_t size = strlen(name) - (is_tal_name(name) ? strlen(TAL_EXTENSION) : 0);

    *anchor = (struct anchor){0};
    memcpy(anchor->name, name, min_size(size, sizeof(anchor->name) - 1));
    anchor->usable = tal_read(path, &anchor->tal, &anchor->problem) &&
                     constraints_read_beside(path, &anchor->constraints, &anchor->problem);

    bool derived = derive_keys(anchor, settings);

    if (derived && !is_repeat(anchors, anchor))
        anchors->count++;
    else
        anchor_free(anchor);
    return derived || fail_memory(error);
}

static int is_tal(const struct dirent *entry)
{
    return entry->d_name[0] != '.' && is_tal_name(entry->d_name);
}

static bool add_folder(const struct validator_settings *settings, const char *folder,
                       struct anchors *anchors, struct error *error)
{
    struct dirent **entries;
    struct buffer path = {0};
    int count = scandir(folder, &entries, is_tal, alphasort);
    bool added = true;

    if (count < 0)
        return fail_on_path(error, folder, "%s", folder);
    for (int i = 0; i < count; i++) {
        path.size = 0;
        buffer_printf(&path, "%s/%s", folder, entries[i]->d_name);
        added = added && (path.failed ? fail_memory(error)
                                      : add_file(settings, (char *)path.data, anchors, error));
        free(entries[i]);
    }
    free(entries);
    buffer_free(&path);
    return added && (count > 0 || fail(error, "%s holds no " TAL_EXTENSION " file", folder));
}

static bool add_path(const struct validator_settings *settings, const char *path,
                     struct anchors *anchors, struct error *error)
{
    struct stat status;

    if (stat(path, &status) < 0)
        return fail_on_path(error, path, "%s", path);
    return S_ISDIR(status.st_mode) ? add_folder(settings, path, anchors, error)
                                   : add_file(settings, path, anchors, error);
}

static bool has_anchor(const struct anchors *anchors, const char *registry)
{
    for (size_t i = 0; i < anchors->count; i++) {
        if (strcasestr(anchors->items[i].name, registry))
            return true;
    }
    return false;
}

static void note_missing(struct anchors *anchors, const char *folder)
{
    static const char packaged[] = "the package rpki-trust-anchors";
    static const struct {
        const char *name, *file, *source, *share;
    } registries[REGISTRIES] = {
        {"AFRINIC", "afrinic", packaged, ""},
        {"APNIC", "apnic", packaged, ""},
        {"ARIN", "arin", "https://www.arin.net/resources/manage/rpki/arin.tal",
         ", which has over a quarter of all VRPs"},
        {"LACNIC", "lacnic", packaged, ""},
        {"RIPE NCC", "ripe", packaged, ""},
    };

    for (size_t i = 0; i < ARRAY_LEN(registries); i++) {
        if (!has_anchor(anchors, registries[i].file))
            error_set(&anchors->missing[anchors->missing_count++],
                      "there is no TAL for %s%s, so routes of its region will be not-found: get "
                      "it from %s and save it as %s/%s" TAL_EXTENSION,
                      registries[i].name, registries[i].share, registries[i].source, folder,
                      registries[i].file);
    }
}

/* Both are still validated, since their URIs or constraints may differ. */
static void note_shared_keys(struct anchors *anchors)
{
    for (struct anchor *anchor = anchors->items; anchor < anchors->items + anchors->count;
         anchor++) {
        for (const struct anchor *earlier = anchors->items; earlier < anchor; earlier++) {
            if (!anchor->usable || !earlier->usable ||
                !bytes_equal(buffer_bytes(&anchor->tal.spki), buffer_bytes(&earlier->tal.spki)))
                continue;
            error_set(&anchor->warning,
                      "its TAL has the same key as that of %s, so the two are one trust anchor; "
                      "check that neither was saved in place of another registry's",
                      earlier->name);
            break;
        }
    }
}

bool anchors_load(const struct validator_settings *settings, struct anchors *anchors,
                  struct error *error)
{
    bool uses_default_folder = settings->tal_count == 0;

    *anchors = (struct anchors){0};
    if (uses_default_folder && !add_folder(settings, settings->tal_folder, anchors, error))
        return fail_within(error, "no trust anchors; install the package rpki-trust-anchors, or "
                                  "give --tal");
    for (size_t i = 0; i < settings->tal_count; i++) {
        if (!add_path(settings, settings->tals[i], anchors, error))
            return fail_within(error, "cannot read the TALs");
        uses_default_folder |= strcmp(settings->tals[i], settings->tal_folder) == 0;
    }
    if (uses_default_folder)
        note_missing(anchors, settings->tal_folder);
    note_shared_keys(anchors);
    return true;
}

bool anchor_prefers(const struct certificate *fetched, const struct certificate *cached)
{
    if (fetched->not_before != cached->not_before)
        return fetched->not_before > cached->not_before;
    return fetched->not_after <= cached->not_after;
}

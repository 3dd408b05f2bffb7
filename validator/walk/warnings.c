#include "validator/walk/warnings.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    AS0_PERCENT_MAX = 90 /* of a trust anchor's VRPs */
};

struct warning_round {
    const struct map *before;
    struct map given;
    struct walk_result *result;
    struct buffer line;
};

const char *cause_name(enum cause cause)
{
    static const char *const names[] = {"",
                                        "missing",
                                        "hash-mismatch",
                                        "malformed",
                                        "bad-signature",
                                        "wrong-issuer",
                                        "not-yet-valid",
                                        "expired",
                                        "stale",
                                        "replayed",
                                        "revoked",
                                        "overclaim",
                                        "constrained",
                                        "limit",
                                        "fetch-failed",
                                        "unlisted",
                                        "unknown-type",
                                        "pending"};

    _Static_assert(ARRAY_LEN(names) == CAUSES, "each cause has a name");
    return cause < CAUSES ? names[cause] : "";
}

const char *problem_kind_name(enum problem_kind kind)
{
    static const char *const names[] = {"missing-tal", "trust-anchor", "publication-point",
                                        "object"};

    _Static_assert(ARRAY_LEN(names) == PROBLEM_KINDS, "each kind has a name");
    return kind < PROBLEM_KINDS ? names[kind] : "";
}

void warnings_free(struct warnings *warnings)
{
    map_free(&warnings->given, free);
}

/* Logs "SUBJECT: MESSAGE", unless this run or the one before has. */
static void log_once(struct warning_round *round, enum log_level level, const char *subject,
                     const struct problem *problem)
{
    uint8_t *digest = malloc(SHA256_SIZE);

    round->line.size = 0;
    buffer_printf(&round->line, "%s: %s%s%s", subject, problem->message,
                  *problem->contact ? "; contact: " : "", problem->contact);
    if (digest && !round->line.failed) {
        struct bytes key = bytes_of(digest, SHA256_SIZE);

        sha256(buffer_bytes(&round->line), digest);
        if (!map_get(&round->given, key)) {
            if (!map_get(round->before, key))
                log_message(level, "%s", (const char *)round->line.data);
            if (map_put(&round->given, key, digest))
                digest = NULL;
        }
    }
    free(digest);
}

/* The URI and the message are copied, and get their addresses once the list is whole. */
static void add_to_list(struct warning_round *round, const struct problem *problem,
                        struct point_source *source)
{
    struct validation *validation = &round->result->validation;

    if (validation->problem_count == PROBLEMS_MAX ||
        (source && ++source->problems > PROBLEMS_OF_REPOSITORY_MAX))
        return;
    validation->problems[validation->problem_count++] = *problem;
    buffer_text(&round->result->problem_texts, bytes_of_string(problem->uri));
    buffer_text(&round->result->problem_texts, bytes_of_string(problem->message));
}

static void warn_of_anchor(struct warning_round *round, const struct anchor_report *anchor,
                           bool has_failed, const char *message)
{
    struct problem problem = {
        PROBLEM_TRUST_ANCHOR, CAUSE_NONE, has_failed, anchor->name, "", message, "", ""};
    char subject[sizeof(anchor->name) + 32];

    if (!*message)
        return;
    snprintf(subject, sizeof(subject), "trust anchor %s%s", anchor->name,
             has_failed ? " failed" : "");
    log_once(round, LOG_LEVEL_WARNING, subject, &problem);
    round->result->validation.problem_total++;
    add_to_list(round, &problem, NULL);
}

static bool gives_mostly_as0(const struct ca *root, const struct anchor_report *anchor)
{
    uint64_t as0_vrps = 0;

    for (const struct ca *ca = root; ca; ca = ca_next(ca))
        as0_vrps += ca->as0_vrps;
    return as0_vrps * 100 > (uint64_t)anchor->counts.vrps * AS0_PERCENT_MAX;
}

/* A missing TAL was logged when the validator was opened. */
static void warn_of_anchors(struct warning_round *round, const struct anchors *anchors)
{
    struct validation *validation = &round->result->validation;

    for (size_t i = 0; i < anchors->missing_count; i++) {
        const char *message = anchors->missing[i].text;

        validation->problem_total++;
        add_to_list(
            round,
            &(struct problem){PROBLEM_MISSING_TAL, CAUSE_MISSING, false, "", "", message, "", ""},
            NULL);
    }
    for (size_t i = 0; i < validation->anchor_count; i++) {
        const struct anchor_report *anchor = &validation->anchors[i];

        warn_of_anchor(round, anchor, !anchor->valid, anchor->problem);
        warn_of_anchor(round, anchor, false, anchors->items[i].warning.text);
        if (gives_mostly_as0(round->result->roots[i], anchor))
            warn_of_anchor(round, anchor, false,
                           "almost all of its VRPs are for AS0, as under the registries' AS0 TALs; "
                           "those are meant for monitoring, since a mistake there makes routes "
                           "invalid: remove its TAL unless routers are to drop them");
    }
}

/* A CA without a Ghostbusters record can still be reached through one above it. */
static const char *nearest_contact(const struct point_report *point)
{
    while (!*point->contact && point->parent)
        point = point->parent;
    return point->contact;
}

static struct problem problem_at(const struct warning_round *round,
                                 const struct point_report *point)
{
    return (struct problem){
        .anchor = round->result->validation.anchors[point->anchor].name,
        .contact = nearest_contact(point),
        .culprit = "",
    };
}

static void warn_of_point(struct warning_round *round, const struct ca *ca)
{
    const struct point_report *point = &ca->report;
    struct problem problem = problem_at(round, point);
    char message[2 * ERROR_TEXT_MAX + URI_SIZE_MAX];
    int used = snprintf(message, ERROR_TEXT_MAX, "%s", point->message);
    char *end = message + min_size((size_t)used, ERROR_TEXT_MAX - 1);
    size_t room = sizeof(message) - ERROR_TEXT_MAX;

    round->result->validation.problem_total++;
    if (point->is_unnamed)
        return;
    if (point->state == POINT_FAILED)
        end += snprintf(end, room, "; nothing of this CA at %.2048s is used", point->folder_uri);
    else if (point->cause == CAUSE_LIMIT)
        end += snprintf(end, room, "; the payloads of this CA at %.2048s are left out",
                        point->folder_uri);
    else
        end += snprintf(end, room, "; using the last good publication point of %.2048s until %s",
                        point->folder_uri, time_format(point->expires).text);
    if (point->culprit) {
        unsigned cut = ((const struct ca *)point->culprit)->blamed;

        problem.culprit = point->culprit->certificate_uri;
        if (cut > CUTS_NAMED_MAX)
            snprintf(end, (size_t)(message + sizeof(message) - end),
                     "; of the %u CAs that are cut for this, %d are named", cut, CUTS_NAMED_MAX);
    }
    problem.kind = PROBLEM_POINT;
    problem.cause = point->cause;
    problem.is_rejected = point->state == POINT_FAILED || point->cause == CAUSE_LIMIT;
    problem.uri = point->fault_uri;
    problem.message = message;
    log_once(round, point->cause == CAUSE_PENDING ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, problem.uri,
             &problem);
    add_to_list(round, &problem, ca->source || !ca->parent ? ca->source : ca->parent->source);
}

static void warn_of_objects(struct warning_round *round, const struct ca *ca)
{
    struct cursor objects = cursor_over(ca->report.objects);
    struct object_report object;
    char uri[URI_SIZE_MAX + FILE_NAME_MAX + 2], message[ERROR_TEXT_MAX + 64];
    unsigned listed = 0;

    while (point_next_object(&objects, &object)) {
        bool is_ignored = object.cause == CAUSE_UNLISTED || object.cause == CAUSE_UNKNOWN_TYPE;

        if (!*object.message || (is_ignored && !log_enabled(LOG_LEVEL_DEBUG)))
            continue;

        struct problem problem = problem_at(round, &ca->report);

        snprintf(uri, sizeof(uri), "%s%s", ca->report.folder_uri, object.name);
        snprintf(message, sizeof(message), "%s%s", object.message,
                 object.trimmed ? "; it stays valid for the rest (RFC 8360 4.2.4.4)"
                 : is_ignored   ? "; ignored"
                                : "");
        problem.kind = PROBLEM_OBJECT;
        problem.cause = object.trimmed ? CAUSE_OVERCLAIM : object.cause;
        problem.is_rejected = !object.trimmed;
        problem.uri = uri;
        problem.message = message;
        if (is_ignored) {
            problem.contact = "";
            log_once(round, LOG_LEVEL_DEBUG, uri, &problem);
            continue;
        }
        log_once(round, LOG_LEVEL_WARNING, uri, &problem);
        round->result->validation.problem_total++;
        if (++listed <= PROBLEMS_OF_POINT_MAX)
            add_to_list(round, &problem, ca->source);
    }
}

bool warnings_report(struct warnings *warnings, const struct anchors *anchors,
                     struct walk_result *result)
{
    struct validation *validation = &result->validation;
    struct warning_round round = {.before = &warnings->given, .result = result};

    if (!(validation->problems = calloc(PROBLEMS_MAX, sizeof(struct problem))))
        return false;
    warn_of_anchors(&round, anchors);
    for (size_t i = 0; i < validation->point_count; i++) {
        if (validation->points[i]->culprit)
            warn_of_point(&round, (struct ca *)validation->points[i]);
    }
    for (size_t i = 0; i < validation->point_count; i++) {
        if (validation->points[i]->cause != CAUSE_NONE && !validation->points[i]->culprit)
            warn_of_point(&round, (struct ca *)validation->points[i]);
    }
    for (size_t i = 0; i < validation->point_count; i++) {
        const struct object_counts *counts = &validation->points[i]->counts;

        if (counts->rejected || counts->trimmed || counts->ignored)
            warn_of_objects(&round, (struct ca *)validation->points[i]);
    }

    struct cursor texts = cursor_over(buffer_bytes(&result->problem_texts));

    for (size_t i = 0; i < validation->problem_count; i++) {
        validation->problems[i].uri = cursor_text(&texts);
        validation->problems[i].message = cursor_text(&texts);
    }
    buffer_free(&round.line);
    warnings_free(warnings);
    warnings->given = round.given;
    return !result->problem_texts.failed;
}

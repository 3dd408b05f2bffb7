#include "validator/fetch/survey.h"

#include "common/array.h"
#include "common/map.h"
#include "validator/store/folder.h"

#include <stdio.h>
#include <stdlib.h>

/* Follows a folder's URI in the name of the node for its own files. */
#define OWN_FILES '*'

enum {
    SLASHES_MAX = 20, /* in the URI of a folder that can be cut by itself */
    CUTS_PER_MEASURE = CUTS_MAX / MEASURES,
    /* A subtree with less than this part of the nodes is not worth merging. */
    MERGED_PART_MIN = 16,
    HEADROOM_PART = 10
};

/* A folder with all below it, or the files in one folder. */
struct node {
    struct node *parent, *first_child, *sibling;
    uint64_t usage[MEASURES]; /* less what has been cut */
    uint32_t descendants;
    bool is_indivisible; /* it has no children, and counts all below it itself */
    char uri[];
};

struct survey {
    struct node *root; /* its URI is "" */
    struct map nodes;  /* all others, by URI */
    const struct node *cuts[CUTS_MAX];
    size_t cut_count;
    bool out_of_memory;
};

struct survey *survey_new(void)
{
    struct survey *survey = calloc(1, sizeof(*survey));

    if (survey && (survey->root = calloc(1, sizeof(struct node) + 1)))
        return survey;
    free(survey);
    return NULL;
}

void survey_free(struct survey *survey)
{
    if (!survey)
        return;
    map_free(&survey->nodes, free);
    free(survey->root);
    free(survey);
}

static void free_children(struct survey *survey, struct node *node)
{
    for (struct node *child; (child = node->first_child);) {
        node->first_child = child->sibling;
        free_children(survey, child);
        map_remove(&survey->nodes, bytes_of_string(child->uri));
        free(child);
    }
}

static void make_indivisible(struct survey *survey, struct node *node)
{
    for (struct node *above = node->parent; above; above = above->parent)
        above->descendants -= node->descendants;
    node->descendants = 0;
    node->is_indivisible = true;
    free_children(survey, node);
}

/* The smallest subtree that still has a large part of all nodes. */
static struct node *find_crowded(struct node *node)
{
    struct node *most = node->first_child;

    for (struct node *child = most; child; child = child->sibling)
        most = child->descendants > most->descendants ? child : most;
    if (!most || most->descendants < SURVEY_FOLDERS_MAX / MERGED_PART_MIN)
        return node;
    return find_crowded(most);
}

static struct node *find_or_add(struct survey *survey, struct node *parent, struct bytes uri)
{
    struct node *node = map_get(&survey->nodes, uri);

    if (node || !(node = calloc(1, sizeof(*node) + uri.size + 1)))
        return node;
    memcpy(node->uri, uri.data, uri.size);
    if (!map_put(&survey->nodes, bytes_of(node->uri, uri.size), node)) {
        free(node);
        return NULL;
    }
    node->parent = parent;
    node->sibling = parent->first_child;
    parent->first_child = node;
    for (; parent; parent = parent->parent)
        parent->descendants++;
    return node;
}

/* The deepest node that counts the URI. NULL if memory is short. */
static struct node *node_for(struct survey *survey, const char *uri)
{
    char name[CUT_URI_MAX + 2];
    struct node *node = survey->root;
    size_t length = 0;

    *(char *)mempcpy(name, uri, strnlen(uri, CUT_URI_MAX)) = '\0';
    uri_fold_case(name);
    for (unsigned slashes = 1; node && !node->is_indivisible && uri[length]; slashes++) {
        const char *slash = strchr(uri + length, '/');

        if (!slash) {
            name[length] = OWN_FILES;
            return find_or_add(survey, node, bytes_of(name, length + 1));
        }
        length = (size_t)(slash + 1 - uri);
        if (length > CUT_URI_MAX || slashes > SLASHES_MAX)
            make_indivisible(survey, node);
        else
            node = find_or_add(survey, node, bytes_of(name, length));
    }
    return node;
}

bool survey_add(struct survey *survey, const char *uri, uint64_t size, struct error *error)
{
    size_t length = strlen(uri);

    if (survey->nodes.count >= SURVEY_FOLDERS_MAX)
        make_indivisible(survey, find_crowded(survey->root));

    struct node *node = node_for(survey, uri);

    if (!node)
        return fail_memory(error);
    for (; node; node = node->parent) {
        node->usage[MEASURE_OBJECTS]++;
        node->usage[MEASURE_SIZE] += size;
        node->usage[MEASURE_URIS_SIZE] += length && uri[length - 1] != '/' ? length : 0;
    }
    return true;
}

uint64_t survey_total(const struct survey *survey, enum measure measure)
{
    return survey->root->usage[measure];
}

static bool is_below(const struct node *node, const struct node *top)
{
    while (node && node != top)
        node = node->parent;
    return node != NULL;
}

/* The cut replaces those below it. */
static void cut_whole(struct survey *survey, struct node *node)
{
    size_t kept = 0;

    for (size_t i = 0; i < survey->cut_count; i++) {
        if (!is_below(survey->cuts[i], node))
            survey->cuts[kept++] = survey->cuts[i];
    }
    survey->cuts[kept] = node;
    survey->cut_count = kept + 1;
    for (enum measure measure = 0; measure < MEASURES; measure++) {
        uint64_t freed = node->usage[measure];

        for (struct node *above = node; above; above = above->parent)
            above->usage[measure] -= freed;
    }
}

static int compare_largest_first(const void *first, const void *second, void *context)
{
    const struct node *a = *(struct node *const *)first, *b = *(struct node *const *)second;
    enum measure measure = *(enum measure *)context;
    int order = COMPARE(b->usage[measure], a->usage[measure]);

    return order ? order : strcmp(a->uri, b->uri);
}

/* An array to free(). NULL if memory is short. */
static struct node **sort_children(const struct node *node, enum measure measure, size_t *count)
{
    struct node **children = calloc(node->descendants + 1, sizeof(struct node *));

    *count = 0;
    for (struct node *child = node->first_child; children && child; child = child->sibling)
        children[(*count)++] = child;
    if (children)
        qsort_r(children, *count, sizeof(struct node *), compare_largest_first, &measure);
    return children;
}

/* Whether one of its parts could be cut, and another stay. */
static bool is_divisible(const struct node *node)
{
    const struct node *child = node->first_child;

    return child && (child->sibling || strchr(child->uri + strlen(node->uri), '/'));
}

/*
 * Cuts within the node until it is within its share, and returns how many cuts that took. If
 * `cuts_max` are not enough, the node is cut whole.
 */
static size_t reduce(struct survey *survey, struct node *node, enum measure measure, uint64_t share,
                     size_t cuts_max)
{
    size_t large = 0, cuts = 0;
    struct node **children = is_divisible(node) ? sort_children(node, measure, &large) : NULL;
    uint64_t rest = share;

    survey->out_of_memory |= is_divisible(node) && !children;
    while (large && children[large - 1]->usage[measure] <= rest / large)
        rest -= children[--large]->usage[measure];
    for (size_t i = 0; i < large && cuts < cuts_max && node->usage[measure] > share; i++) {
        uint64_t usage = children[i]->usage[measure], excess = node->usage[measure] - share;
        uint64_t part = usage > rest / large + excess ? usage - excess : rest / large;

        cuts += reduce(survey, children[i], measure, part,
                       max_size(1, (cuts_max - cuts) / (large - i)));
    }
    free(children);
    if (node->usage[measure] <= share)
        return cuts;
    cut_whole(survey, node);
    return 1;
}

static struct cut cut_for(const struct node *node)
{
    size_t length = uri_folder_size(node->uri);
    struct cut cut = {.spares_subfolders = node->uri[length] == OWN_FILES};

    memcpy(cut.folder, node->uri, length);
    return cut;
}

bool survey_choose_cuts(struct survey *survey, const struct survey_limit limits[MEASURES],
                        struct cuts *cuts, struct error *error)
{
    const uint64_t *usage = survey->root->usage;
    uint64_t objects = usage[MEASURE_OBJECTS], most_objects = limits[MEASURE_OBJECTS].most;

    *cuts = (struct cuts){0};
    for (enum measure measure = 0; measure < MEASURES; measure++) {
        const struct survey_limit *limit = &limits[measure];

        if (usage[measure] <= limit->most)
            continue;
        if (!cuts->reason[0])
            snprintf(cuts->reason, sizeof(cuts->reason), "%.*s", CUT_REASON_SIZE - 1,
                     limit->reason.text);
        reduce(survey, survey->root, measure, limit->most - limit->most / HEADROOM_PART,
               CUTS_PER_MEASURE);
    }
    if (survey->out_of_memory)
        return fail_memory(error);
    if (survey->cut_count && usage[MEASURE_URIS_SIZE] == 0)
        return fail(error, "%s", cuts->reason);
    for (size_t i = 0; i < survey->cut_count; i++)
        cuts->items[cuts->count++] = cut_for(survey->cuts[i]);
    /* They may fit once they have halved, or once the repository has few enough objects. */
    cuts->withdrawals_awaited = (objects - usage[MEASURE_OBJECTS] + 1) / 2;
    if (objects > most_objects && objects - most_objects < cuts->withdrawals_awaited)
        cuts->withdrawals_awaited = objects - most_objects;
    return true;
}

#include "validator/walk/allowances.h"

#include "common/array.h"
#include "validator/walk/fair_share.h"

#include <inttypes.h>
#include <stdlib.h>

enum allowance_kind {
    ALLOWANCE_CAS,
    ALLOWANCE_CA_OBJECTS,
    ALLOWANCE_ANCHOR_OBJECTS,
    ALLOWANCE_ANCHOR_PAYLOADS
};

/*
 * The CAs that share a max-cas or a max-ca-objects, by the repositories that have a say in them.
 * With fewer in the key, a repository could use up the allowance of its siblings, or of one whose
 * keys it certifies.
 */
struct ca_group {
    const struct point_source *holder; /* where its holder's certificate is published */
    const struct point_source *issuer; /* where its own certificate is */
    const struct point_source *point;  /* where it publishes; NULL for max-cas */
};

struct allowance {
    enum allowance_kind kind;
    uint32_t limit;
    struct ca_group group; /* for the first two kinds */
    uint64_t demand;
};

/* One trust anchor's tree as the nodes of fair_share.h. */
struct share_tree {
    struct share_node *nodes;
    struct ca **cas; /* of each node */
    size_t count;
};

static struct ca_group group_of(const struct ca *ca, enum allowance_kind kind)
{
    return (struct ca_group){
        .holder = ca->holder->parent ? ca->holder->parent->source : NULL,
        .issuer = ca->parent->source,
        .point = kind == ALLOWANCE_CAS ? NULL : ca->source,
    };
}

static uint64_t cost_of(const struct ca *ca, enum allowance_kind kind)
{
    switch (kind) {
    case ALLOWANCE_CAS:
        return ca->parent && ca->report.cause != CAUSE_LIMIT;
    case ALLOWANCE_CA_OBJECTS:
        return ca->parent ? ca->cost.objects : 0;
    case ALLOWANCE_ANCHOR_OBJECTS:
        return ca->cost.objects;
    default:
        return ca->cost.payloads;
    }
}

static uint64_t cost_within(const struct ca *ca, const struct allowance *allowance)
{
    uint64_t cost = cost_of(ca, allowance->kind);

    if (cost == 0 || allowance->kind > ALLOWANCE_CA_OBJECTS)
        return cost;

    struct ca_group group = group_of(ca, allowance->kind);

    return memcmp(&group, &allowance->group, sizeof(group)) == 0 ? cost : 0;
}

/* A CA's payloads are a leaf of their own, so that they can be cut without the CAs below it. */
static void add_subtree(struct share_tree *tree, const struct allowance *allowance, struct ca *ca,
                        size_t parent)
{
    size_t index = tree->count++, payer = index;

    tree->cas[index] = ca;
    tree->nodes[index].parent = parent;
    if (allowance->kind == ALLOWANCE_ANCHOR_PAYLOADS) {
        payer = tree->count++;
        tree->cas[payer] = ca;
        tree->nodes[payer].parent = index;
    }
    tree->nodes[payer].cost = cost_within(ca, allowance);
    for (struct ca *child = ca->first_child; child; child = child->sibling)
        add_subtree(tree, allowance, child, index);
}

static void describe_excess(const struct allowance *allowance, const struct ca *culprit,
                            uint64_t demand, struct error *reason)
{
    struct error excess;

    switch (allowance->kind) {
    case ALLOWANCE_CAS:
        error_set(&excess, "%s certifies more than %u CAs (--max-cas)",
                  allowance->group.issuer->name, allowance->limit);
        break;
    case ALLOWANCE_CA_OBJECTS:
        error_set(&excess,
                  "the CAs that %s certifies in %s have more than %u objects (--max-ca-objects)",
                  allowance->group.issuer->name, allowance->group.point->name, allowance->limit);
        break;
    case ALLOWANCE_ANCHOR_OBJECTS:
        error_set(&excess, "the trust anchor %s has more than %u objects (--max-anchor-objects)",
                  culprit->anchor->name, allowance->limit);
        break;
    default:
        error_set(&excess, "the trust anchor %s has more than %u VRPs (--max-anchor-vrps)",
                  culprit->anchor->name, allowance->limit);
    }
    error_set(reason, "%s; %" PRIu64 " are at or below %s", excess.text, demand,
              culprit->certificate_uri);
}

static bool cut_node(const struct share_tree *tree, size_t index, const struct allowance *allowance,
                     struct allowance_cuts *cuts)
{
    size_t culprit = fair_share_culprit(tree->nodes, index, allowance->limit);
    struct ca *ca = tree->cas[index];
    struct error reason;

    describe_excess(allowance, tree->cas[culprit], tree->nodes[culprit].demand, &reason);
    ca_blame(ca, tree->cas[culprit]);
    if (allowance->kind == ALLOWANCE_ANCHOR_PAYLOADS) {
        key_set_add(&cuts->paths, &ca->path);
        return ca_refuse_payloads(ca, reason.text);
    }
    for (const struct ca *below = ca; below; below = ca_next_below(below, ca)) {
        if (below->cost.payloads)
            key_set_add(&cuts->paths, &below->path);
    }
    return ca_refuse(ca, CAUSE_LIMIT, reason.text);
}

static bool enforce(struct ca *root, const struct allowance *allowance, struct allowance_cuts *cuts)
{
    size_t room = 2;

    for (const struct ca *ca = ca_next(root); ca; ca = ca_next(ca))
        room += 2;

    struct share_tree tree = {.nodes = calloc(room, sizeof(struct share_node)),
                              .cas = calloc(room, sizeof(struct ca *))};
    bool done = tree.nodes && tree.cas;

    if (done) {
        add_subtree(&tree, allowance, root, 0);
        done = fair_share_divide(tree.nodes, tree.count, allowance->limit);
    }
    for (size_t i = 1; done && i < tree.count; i++) {
        if (!tree.nodes[i].is_kept && tree.nodes[tree.nodes[i].parent].is_kept)
            done = cut_node(&tree, i, allowance, cuts);
    }
    free(tree.nodes);
    free(tree.cas);
    return done;
}

/* The groups are taken in the order of their first CAs, which is the same in each run. */
static bool enforce_for_groups(struct ca *root, enum allowance_kind kind, uint32_t limit,
                               struct allowance_cuts *cuts)
{
    struct allowance **allowances = NULL;
    size_t count = 0, capacity = 0;
    struct map by_group = {0};
    bool done = true;

    for (const struct ca *ca = ca_next(root); done && ca; ca = ca_next(ca)) {
        struct ca_group group = group_of(ca, kind);
        struct allowance *allowance = map_get(&by_group, bytes_of(&group, sizeof(group)));

        if (!allowance) {
            done = ARRAY_RESERVE(allowances, capacity, count + 1) &&
                   (allowance = malloc(sizeof(*allowance)));
            if (!done)
                break;
            *allowance = (struct allowance){kind, limit, group, 0};
            allowances[count++] = allowance;
            done = map_put(&by_group, bytes_of(&allowance->group, sizeof(group)), allowance);
        }
        allowance->demand += cost_of(ca, kind);
    }
    for (size_t i = 0; i < count; i++) {
        done = done && (allowances[i]->demand <= limit || enforce(root, allowances[i], cuts));
        free(allowances[i]);
    }
    map_free(&by_group, NULL);
    free(allowances);
    return done;
}

static bool enforce_for_anchor(const struct validator_settings *settings, struct ca *root,
                               struct allowance_cuts *cuts)
{
    struct allowance objects = {ALLOWANCE_ANCHOR_OBJECTS, .limit = settings->max_anchor_objects};
    struct allowance payloads = {ALLOWANCE_ANCHOR_PAYLOADS, .limit = settings->max_anchor_vrps};
    uint64_t cas = 0;
    bool lacks_payloads = false;

    for (const struct ca *ca = root; ca; ca = ca_next(ca)) {
        cas += ca->report.counts.cas;
        objects.demand += ca->cost.objects;
        payloads.demand += ca->cost.payloads;
        lacks_payloads |= ca->lacks_payloads;
    }
    if ((cas > settings->max_cas &&
         !enforce_for_groups(root, ALLOWANCE_CAS, settings->max_cas, cuts)) ||
        (objects.demand > settings->max_objects &&
         !enforce_for_groups(root, ALLOWANCE_CA_OBJECTS, settings->max_objects, cuts)) ||
        (objects.demand > objects.limit && !enforce(root, &objects, cuts)) ||
        (payloads.demand > payloads.limit && !enforce(root, &payloads, cuts)))
        return false;

    /* These are marked as cut too, in case no further walk follows. */
    for (struct ca *ca = root; lacks_payloads && ca; ca = ca_next(ca)) {
        if (!ca->lacks_payloads || ca->cost.payloads == 0)
            continue;
        cuts->needs_walk = true;
        if (!ca_refuse_payloads(ca, "a flood that kept changing took the room of its payloads "
                                    "(--max-anchor-vrps)"))
            return false;
    }
    return true;
}

bool allowances_enforce(const struct validator_settings *settings, struct walk_result *result,
                        struct allowance_cuts *cuts)
{
    for (size_t i = 0; i < result->validation.anchor_count; i++) {
        if (result->roots[i] && !enforce_for_anchor(settings, result->roots[i], cuts))
            return false;
    }
    return key_set_seal(&cuts->paths);
}

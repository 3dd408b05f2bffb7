#include "common/array.h"
#include "tests/unit/unit.h"
#include "validator/walk/fair_share.h"

enum {
    NODES_MAX = 40
};

static uint64_t kept_cost(const struct share_node *nodes, size_t count)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < count; i++)
        sum += nodes[i].is_kept ? nodes[i].cost : 0;
    return sum;
}

/* The limit, less the costs above the node, in equal parts at each level. */
static uint64_t equal_share(const struct share_node *nodes, size_t count, size_t node,
                            uint64_t limit)
{
    if (node == 0)
        return limit;

    size_t parent = nodes[node].parent, siblings = 1;
    uint64_t above = equal_share(nodes, count, parent, limit);

    for (size_t i = 1; i < count; i++)
        siblings += i != node && nodes[i].parent == parent;
    return above < nodes[parent].cost ? 0 : (above - nodes[parent].cost) / siblings;
}

TEST(random_trees_keep_to_the_limit_and_each_subtree_has_its_equal_share)
{
    struct random random = {13};

    for (int round = 0; round < 20000; round++) {
        struct share_node nodes[NODES_MAX] = {{0}};
        size_t count = 1 + random_below(&random, NODES_MAX);
        uint64_t limit = random_below(&random, 600);

        for (size_t i = 1; i < count; i++) {
            nodes[i].parent = random_below(&random, i);
            nodes[i].cost = 1 + random_below(&random, random_chance(&random, 10) ? 500 : 10);
        }
        assert_true(fair_share_divide(nodes, count, limit));

        uint64_t spent = kept_cost(nodes, count);

        assert_true(nodes[0].is_kept && spent <= limit);
        for (size_t i = 1; i < count; i++) {
            bool has_parent = nodes[nodes[i].parent].is_kept;

            if (nodes[i].is_kept)
                assert_true(has_parent);
            else if (has_parent)
                assert_true(spent + nodes[i].cost > limit);
            if (nodes[i].cost <= equal_share(nodes, count, i, limit))
                assert_true(nodes[i].is_kept);
        }
    }
}

TEST(a_flood_in_small_pieces_does_not_push_out_a_large_bystander)
{
    struct share_node nodes[NODES_MAX] = {[2].cost = 60};

    for (size_t i = 3; i < NODES_MAX; i++)
        nodes[i] = (struct share_node){.parent = 1, .cost = 10};
    assert_true(fair_share_divide(nodes, NODES_MAX, 100));
    assert_true(nodes[2].is_kept && nodes[6].is_kept && !nodes[7].is_kept);
    assert_int_equal(fair_share_culprit(nodes, 7, 100), 1);
}

TEST(floods_in_two_branches_spare_the_bystanders_of_both)
{
    struct share_node nodes[] = {
        {0}, {0}, {0}, {1, .cost = 10}, {1, .cost = 500}, {2, .cost = 10}, {2, .cost = 89},
    };

    assert_true(fair_share_divide(nodes, ARRAY_LEN(nodes), 100));
    assert_true(nodes[3].is_kept && !nodes[4].is_kept && nodes[5].is_kept && !nodes[6].is_kept);
    assert_int_equal(fair_share_culprit(nodes, 4, 100), 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_trees_keep_to_the_limit_and_each_subtree_has_its_equal_share),
        cmocka_unit_test(a_flood_in_small_pieces_does_not_push_out_a_large_bystander),
        cmocka_unit_test(floods_in_two_branches_spare_the_bystanders_of_both),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

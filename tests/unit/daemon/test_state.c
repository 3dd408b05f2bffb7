/* What the daemon keeps for its status. */
#include "ctrl/daemon/state.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

static void publish(struct daemon_state *state, size_t vrps)
{
    struct shared_payloads *shared = shared_payloads_create(&(struct payloads){0});
    struct snapshot *snapshot = snapshot_create(shared);

    snapshot->counts[PAYLOAD_VRP] = vrps;
    daemon_state_set_snapshot(state, snapshot, false);
    snapshot_release(snapshot);
    shared_payloads_release(shared);
}

static long oldest_count(struct daemon_state *state)
{
    char *text;
    size_t size;
    struct json json = {.out = open_memstream(&text, &size)};

    daemon_state_write_counts(state, &json, NULL);
    fclose(json.out);

    long count = strtol(strstr(text, "\"vrps\":") + strlen("\"vrps\":"), NULL, 10);

    free(text);
    return count;
}

TEST(the_last_2880_vrp_counts_are_kept)
{
    static struct daemon_state running = {.lock = PTHREAD_MUTEX_INITIALIZER};

    for (size_t vrps = 1; vrps <= 2880; vrps++)
        publish(&running, vrps);
    assert_int_equal(oldest_count(&running), 1);
    publish(&running, 2881);
    assert_int_equal(oldest_count(&running), 2);
    snapshot_release(running.snapshot);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_last_2880_vrp_counts_are_kept)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}

"""A short version of each of `./run stress`."""

import os
import random
import sys

from harness.project import ROOT, run
from stress.stress_faults import Simulation
from stress.trial import Trial


def stress(name):
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "tests")}
    result = run(sys.executable, "-B", "-m", "stress", "--short", name, env=environment,
                 status=None, timeout=600)
    assert result.stdout.endswith("all held\n"), result.stdout[-8000:] + result.stderr


def test_a_kill_in_any_phase_leaves_a_whole_table_and_a_store_that_opens():
    stress("kill")


def test_a_full_disk_is_reported_loses_no_vrp_and_is_recovered_from(root):
    stress("disk")


def test_unreliable_repositories_make_no_good_route_invalid_and_the_set_converges():
    stress("faults")


def test_routers_follow_update_cycles_that_leak_no_descriptor_or_thread(root):
    stress("soak")


def test_ten_times_the_load_gives_right_answers_in_ten_times_the_memory():
    stress("scale")


def test_bird_and_frr_see_nothing_of_a_workers_stops_and_kills(root):
    stress("worker")


def test_bird_and_frr_get_exactly_the_right_routes_through_stops_and_kills_of_the_proxy():
    stress("proxy")


def test_polls_that_come_while_the_simulation_checks_a_set_are_not_counted(lab, tmp_path):
    simulation = Simulation(lab, Trial(tmp_path, random.Random(1), is_short=True))

    def slow_check():
        if simulation.served == simulation.world.vrps():
            for repository in simulation.world.repositories.values():
                repository.polls += 1000
        return []

    simulation.invalid_routes = slow_check
    assert simulation.converge() < 1000

"""Each fuzz target without libFuzzer, so that none rots and no finding comes back."""

import pytest

from fuzz.targets import FOLDER, TARGETS
from harness.project import BUILD, run

MUTATIONS = 1000


@pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)
def test_a_target_accepts_its_seeds_and_survives_their_mutations_and_its_findings(target, tmp_path):
    replay = BUILD / f"tests/fuzz/replay-{target.name}"
    seeds = target.write_seeds(tmp_path)
    mutations = MUTATIONS // 20 if target.name == "rrdp" else MUTATIONS  # each syncs a store
    assert run(replay, mutations // len(seeds), *seeds, cwd=tmp_path).stdout == ""
    if target.findings():
        run(replay, 0, *target.findings(), cwd=tmp_path)


def test_each_target_and_each_finding_is_in_the_campaign():
    programs = {path.stem.removeprefix("fuzz_") for path in FOLDER.glob("fuzz_*.c")}
    assert programs == {name.replace("-", "_") for name in TARGETS}
    findings = {path for target in TARGETS.values() for path in target.findings()}
    assert findings == set(FOLDER.glob("findings/*"))

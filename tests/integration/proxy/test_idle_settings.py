"""--check warns of settings that have no effect together."""

import pytest

from harness.project import rovplane

LINK = "listen = 127.0.0.1:1790\nupstream = 127.0.0.1:1791\n"


def warnings_of(tmp_path, text):
    (tmp_path / "proxy.conf").write_text(LINK + text.replace("; ", "\n"))
    return rovplane("proxy", "--check", "--config", tmp_path / "proxy.conf").stderr.splitlines()


@pytest.mark.parametrize("settings, warning", [
    ("mode = observe; invalid = withdraw", "withdraw has no effect with mode = observe"),
    ("mode = observe; aspa = withdraw", "withdraw has no effect with mode = observe"),
    ("mode = observe; export-invalid = withdraw", "withdraw has no effect with mode = observe"),
    ("mode = bypass; blackhole = 65535:666", "no effect with mode = bypass"),
    ("mode = no-tag", "invalid routes pass unmarked"),
    ("mode = no-tag; invalid = withdraw; aspa = tag", "invalid paths pass unmarked"),
    ("large-communities = 1:1:1,1:1:2,1:1:3", "without mode = large-community"),
    ("aspa = withdraw; aspa-communities = 1:1:1,1:1:2,1:1:3", "without aspa = tag"),
    ("role = provider", "role has no effect with aspa = off"),
    ("export-invalid = log", "no effect without invalid-log"),
])
def test_a_setting_without_effect_is_named_with_its_section(tmp_path, settings, warning):
    line, = warnings_of(tmp_path, f"[neighbour 127.0.0.2]; [neighbour 127.0.0.3]; {settings}")
    assert "proxy.conf:4: " in line and warning in line


def test_a_warning_that_many_neighbours_share_comes_once(tmp_path):
    line, = warnings_of(tmp_path, "mode = no-tag; [neighbour 127.0.0.2]; [neighbour 127.0.0.3]")
    assert line.endswith("(2 neighbours in all)")


def test_settings_that_work_together_get_no_warning(tmp_path):
    assert warnings_of(tmp_path, "mode = no-tag; invalid = withdraw; [neighbour 127.0.0.2]; "
                                 "aspa = withdraw; role = provider; blackhole = 65535:666; "
                                 "[neighbour 127.0.0.3]; mode = bypass") == []

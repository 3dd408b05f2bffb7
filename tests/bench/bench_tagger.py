"""The tagger alone: an update stream beside RTRlib, the route store's size, and re-tagging."""

from bench.inputs import Inputs
from bench.report import figure, heading
from harness import project

BEFORE, AFTER = (f"vrps/rpkiclient_summary_20250720T{time}Z.json.bz2"
                 for time in ("093135", "100145"))


def measure(*words: object) -> dict[str, float]:
    lines = project.run(project.BUILD / "tests/unit/tagger/bench-tagger", *words, timeout=600)
    return {name: float(value) for name, value in map(str.split, lines.stdout.splitlines())}


def stream(inputs: Inputs) -> None:
    got = measure("stream", inputs.vrps, inputs.mrt)
    heading(f"Tagging {got['updates']:,.0f} UPDATEs with {got['routes']:,.0f} routes")
    figure("RTRlib, lookups alone", got["rtrlib"] / got["routes"] * 1e9, "ns/route")
    for name, seconds, ratio, rate in (("parse, look up and rewrite", got["tagging"], 20, 10),
                                       ("with the route store", got["storing"], None, None)):
        figure(name, seconds / got["routes"] * 1e9, "ns/route")
        figure("  faster than RTRlib's lookups", got["rtrlib"] / seconds, "x", at_least=ratio)
        figure("  input", got["bytes"] * 8 / seconds / 1e9, "Gbit/s", at_least=rate)
        figure("  messages", got["updates"] / seconds, "UPDATEs/s")
    figure("route store", got["store_bytes"] / got["stored_routes"], "B/route", at_most=35)


def settings(inputs: Inputs) -> None:
    got = measure("settings", inputs.vrps, inputs.mrt)
    heading("The same stream under other settings, without the route store")
    figure("the default", got["default"] / got["routes"] * 1e9, "ns/route")
    for name, key in (("add-path", "add_path"), ("mode = observe", "observe"),
                      ("aspa = tag, with 2,047 ASPAs", "aspa"),
                      ("no-tag, withdraw, blackhole and exempt", "filter")):
        figure(f"{name} / the default", got[key] / got["default"], "x", at_most=1.6)


def retag(inputs: Inputs) -> None:
    real = project.DATA and not inputs.given["vrps"]
    sets = [project.DATA / BEFORE, project.DATA / AFTER] if real else [inputs.vrps]
    got = measure("retag", inputs.routes, *sets)
    heading(f"Re-tagging {got['stored_routes']:,.0f} stored routes after "
            f"{'a real' if real else 'a generated'} change of +9/-6 VRPs")
    figure("routes sent again", round(got["retagged"]), "routes")
    figure("re-tagging", got["retag"] * 1e3, "ms")
    figure("compiling the table", got["compile"] * 1e3, "ms")
    figure("re-tagging / compiling", got["retag"] / got["compile"], "x", at_most=1)
    figure("growth of resident memory", got["grown_bytes"] / got["stored_routes"], "B/route",
           at_most=100)
    figure("longest call while the store grew, one segment a call", got["longest_feed"] * 1e6, "us")
    figure("longest step of freeing it", got["longest_free"] * 1e6, "us")


def run(inputs: Inputs) -> None:
    stream(inputs)
    settings(inputs)
    retag(inputs)

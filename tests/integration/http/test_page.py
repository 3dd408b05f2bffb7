"""The page, in headless Chromium. ROVPLANE_SCREENSHOT names a folder for pictures of it."""

import os
import re
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from harness import bgp
from harness.daemon import Daemon, replace_file, write_vrps
from harness.project import wait_for
from harness.proxy import NEIGHBOUR_AS, LoopbackProxy, deliver
from harness.web import Web
from testca import Rpki

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    for flag in ("--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
                 "--no-proxy-server", "--disable-background-networking",
                 "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                 "--window-size=1240,1240", f"--user-data-dir={tmp_path / 'browser'}"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as driver:
        yield driver


def shown(browser, name):
    return browser.find_element(By.ID, name).text


def wait_for_words(browser, name, words):
    wait_for(lambda: words in " ".join(shown(browser, name).split()), f"{words} in {name}")


def click(browser, selector):
    """In one step, since the page may replace a table at any moment."""
    browser.execute_script("document.querySelector(arguments[0]).click()", selector)


def count_of(browser, selector):
    return browser.execute_script("return document.querySelectorAll(arguments[0]).length", selector)


def resize(browser, width, height):
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})


def check_width(browser, width, picture):
    resize(browser, width, 900)
    assert browser.execute_script(
        "return [document.documentElement, ...document.querySelectorAll('section, .scroll')]"
        ".filter(box => box.scrollWidth > box.clientWidth).map(box => box.innerText)") == []
    if folder := os.environ.get("ROVPLANE_SCREENSHOT"):
        resize(browser, width, browser.execute_script("return document.body.scrollHeight"))
        browser.save_screenshot(str(Path(folder, picture)))


def look_up(browser, prefix, asn, expected):
    for name, text in (("prefix", prefix), ("asn", asn + "\n")):
        browser.find_element(By.ID, name).clear()
        browser.find_element(By.ID, name).send_keys(text)
    wait_for(lambda: expected in shown(browser, "verdict"), f"the verdict {expected}")


def eventful_daemon(lab, folder):
    """One repository is missing, one ROA has been revoked, and then one has been added."""
    rpki = Rpki()
    north, south = (rpki.trust_anchor(name, module=f"rsync://rpki.{name}.example/repo/")
                    for name in ("north", "south"))
    transit = north.child("transit")
    transit.roa(64496, "10.0.0.0/8-12")
    transit.roa(64500, "10.1.0.0/16-20", *(f"2001:db8:{number}::/48" for number in range(40)))
    transit.aspa(64500, [64496])
    revoked = transit.roa(64501, "198.51.100.0/24", "203.0.113.0/24")
    transit.roa(64502, "10.1.8.0/22-24")
    transit.files["damaged.roa"] = b"junk"
    south.roa(64510, *(f"172.16.{number}.0/24" for number in range(25)))
    south.children.remove(south.child("gone", module="rsync://rpki.gone.example/repo/"))
    rpki.write(folder)
    daemon = Daemon(lab, folder, "--tal", "tals", "--repo-dir", "repo", "--refresh", 1, cwd=folder)
    web = Web(daemon.http_port).wait_until_ready()
    for change, count in ((lambda: transit.revoke(revoked), 68),
                          (lambda: south.roa(64511, "192.0.2.0/24"), 69)):
        change()
        rpki.write(folder)
        wait_for(lambda: web.request("/status").json()["payloads"]["vrps"] == count, "the change")
    wait_for(lambda: len(web.request("/api/v1/changes").json()["changes"]) >= 3, "the history")
    return daemon, web


def start_session(lab, daemon, source, name, *updates):
    proxy = LoopbackProxy(lab, daemon.table,
                          config=f"[neighbour {source}]\nname = {name}\ninvalid = withdraw\n")
    ends = proxy.session(source)
    deliver(*ends, *updates)
    return ends


def check_lookups(browser, web):
    look_up(browser, "10.1.9.1", "", "10.1.9.1/32 has 3 VRPs")
    look_up(browser, "10.1.0.0/16", "", "10.1.0.0/16 has 3 VRPs")
    assert re.search("above 10.0.0.0/8 .* on it 10.1.0.0/16 .* below 10.1.8.0/22 ",
                     " ".join(shown(browser, "covering").split()))
    look_up(browser, "as 64500", "", "AS64500 is the origin in 41 VRPs. Its ASPA names")
    assert browser.current_url == web.url + "#asn=AS64500"
    click(browser, "#verdict a")
    wait_for_words(browser, "verdict", "AS64496 is the origin in 1 VRP. No ASPA is known")
    browser.back()
    wait_for_words(browser, "verdict", "AS64500 is the origin")
    look_up(browser, "11.0.0.0/8 AS1", "", "not-found")
    look_up(browser, "10.1.0.0/20", "64500", "A VRP matches")
    wait_for_words(browser, "covering", "10.0.0.0/8 12 AS64496 other origin")
    assert browser.current_url == web.url + "#prefix=10.1.0.0/20&asn=AS64500"


def check_validator_and_lookup(lab, tmp_path, browser):
    daemon, web = eventful_daemon(lab, tmp_path)
    daemon.router().reset_query()
    sessions = [start_session(lab, daemon, "127.0.1.1", "transit",
                              bgp.update(["10.1.0.0/16", "10.1.2.0/24", "203.0.113.0/24"],
                                         (NEIGHBOUR_AS, 64500)),
                              bgp.update(["192.0.2.0/24"], (NEIGHBOUR_AS, 64499)))]
    browser.get(web.url)
    wait_for_words(browser, "state", "serving")
    assert "VRPs\n69" in shown(browser, "totals")
    wait_for_words(browser, "anchors", "north valid 43")
    wait_for_words(browser, "repositories", "rsync://rpki.gone.example/repo/ failing")
    wait_for_words(browser, "repositories", "rsync://rpki.north.example/repo/ ok")
    wait_for_words(browser, "problems", "rejected malformed object north rsync://")
    wait_for_words(browser, "changes", "198.51.100.0/24-24 AS64501 revocation")
    wait_for_words(browser, "changes", "192.0.2.0/24-24 AS64511 new")
    wait_for_words(browser, "sessions", "127.0.1.1 AS64501 transit established")
    wait_for_words(browser, "invalid-routes", "10.1.2.0/24 AS64500 too-long withdrawn")
    assert len(browser.find_elements(By.CSS_SELECTOR, "#chart circle")) == 3

    check_lookups(browser, web)
    check_width(browser, 1240, "http-page.png")
    check_width(browser, 360, "phone.png")
    resize(browser, 1240, 900)
    assert browser.get_log("browser") == []
    loaded = browser.execute_script("return performance.getEntriesByType('resource')")
    assert loaded and all(entry["name"].startswith(web.url) for entry in loaded)

    browser.find_element(By.ID, "problem-filter").send_keys("gone.example")
    assert "gone.example" in shown(browser, "problems")
    assert "damaged.roa" not in shown(browser, "problems")

    sessions.append(start_session(lab, daemon, "127.0.1.2", MARKUP,
                                  bgp.update(["172.16.0.0/24"], (NEIGHBOUR_AS,))))
    browser.get(web.url + "ui/#prefix=10.1.0.0%2F20&asn=64500")
    wait_for_words(browser, "verdict", "A VRP matches")
    wait_for_words(browser, "sessions", MARKUP)
    wait_for_words(browser, "invalid-routes", MARKUP)
    look_up(browser, MARKUP, "AS1", MARKUP)
    assert not browser.find_elements(By.TAG_NAME, "img")
    click(browser, "#sessions tr:last-child button")
    wait_for_words(browser, "invalid-count", "1 from 127.0.1.2")
    click(browser, "#invalid-routes a")
    wait_for_words(browser, "verdict", "invalid 172.16.0.0/24 from AS64501")

    deliver(*sessions[1], bgp.update([f"10.9.{n}.0/24" for n in range(255)], (NEIGHBOUR_AS,)))
    click(browser, "#invalid-count button")
    wait_for(lambda: count_of(browser, "#invalid-routes tbody tr") == 250, "the first rows")
    click(browser, "#invalid-routes > button")
    assert count_of(browser, "#invalid-routes tbody tr") == 2 + 1 + 255

    daemon.stop()
    browser.execute_script("refresh()")
    wait_for_words(browser, "state", "unreachable")


def check_missing_tal(lab, tmp_path, browser):
    """The default folder has only the TALs of the test's own RPKI, which is read from disk."""
    daemon = Daemon(lab, tmp_path / "default", "--default-tal-dir", tmp_path / "tals",
                    "--repo-dir", tmp_path / "repo")
    browser.get(Web(daemon.http_port).wait_until_ready().url)
    wait_for_words(browser, "alert", "there is no TAL for ARIN, which has over a quarter")
    check_width(browser, 360, "missing-tal.png")
    resize(browser, 1240, 900)


def check_follower_in_the_dark(lab, tmp_path, browser):
    vrps = [f"AS64500,10.0.{third}.0/24,24" for third in range(4)]
    cache = Daemon(lab, tmp_path, "--vrps", write_vrps(tmp_path / "vrps.csv", vrps))
    cache.wait_for_vrps(*vrps)
    config = replace_file(tmp_path / "follower.conf", "guard-percent = 50\nguard-minimum = 2\n")
    follower = Daemon(lab, tmp_path / "follower", "--rtr-source", cache.address, "--config", config)
    follower.wait_for_vrps(*vrps)
    follower.router().reset_query()
    write_vrps(tmp_path / "vrps.csv", vrps[:1])
    wait_for(lambda: follower.status()["holds"], "the hold")
    replace_file(config, "no-such-setting = 1\n")
    follower.reload("not reloaded")

    browser.execute_cdp_cmd("Emulation.setEmulatedMedia",
                            {"features": [{"name": "prefers-color-scheme", "value": "dark"}]})
    browser.get(Web(follower.http_port).url)
    wait_for(lambda: shown(browser, "state") == "serving", "the status")
    assert "holds back 3 withdrawn VRPs of the source" in shown(browser, "alert")
    assert "no-such-setting" in shown(browser, "alert")
    assert f"{cache.address} in use" in " ".join(shown(browser, "caches").split())
    assert re.search(r"127.0.0.1:\d+ tcp 2 ", " ".join(shown(browser, "routers").split()))
    colour = browser.find_element(By.TAG_NAME, "body").value_of_css_property("background-color")
    assert max(map(int, re.findall(r"\d+", colour))) < 64


@pytest.mark.plain_build  # Chromium is heavy, and the other tests cover the routes that it reads
def test_page_shows_a_validator_and_a_follower_and_looks_routes_up(lab, tmp_path, browser):
    check_validator_and_lookup(lab, tmp_path, browser)
    check_missing_tal(lab, tmp_path, browser)
    (tmp_path / "fleet").mkdir()
    check_follower_in_the_dark(lab, tmp_path / "fleet", browser)

"""The live page in headless Chromium. Screenshots land in build/screenshots/."""
import itertools
import math
import os
import random
import shutil
import subprocess
import sys

import pytest

from lab import BIN, edges_of, wait_for

PACKAGES = ["chromium", "chromium-driver", "python3-selenium", "fonts-inter"]

# Latitude, longitude and limit.
CITIES = {"frankfurt": (50.1, 8.7, 4), "london": (51.5, -0.1, 3), "stockholm": (59.3, 18.1, 2),
          "madrid": (40.4, -3.7, 1), "new-york": (40.7, -74.0, 3), "chicago": (41.9, -87.6, 3),
          "san-jose": (37.3, -121.9, 2), "sao-paulo": (-23.6, -46.6, 1), "mumbai": (19.1, 72.9, 2),
          "singapore": (1.4, 103.8, 3), "tokyo": (35.7, 139.7, 2), "sydney": (-33.9, 151.2, 1)}
FEEDER = """
import sys, time
while sys.stdout.buffer.write(bytes(100_000)):
    time.sleep(0.1)
"""


@pytest.fixture(scope="module")
def browser(debian_packages):
    from selenium import webdriver
    options = webdriver.ChromeOptions()
    for flag in ("--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
                 "--disable-background-networking", "--disable-component-update",
                 "--disable-sync", "--no-proxy-server",
                 "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*",
                 *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    service = webdriver.chrome.service.Service(shutil.which("chromedriver"))
    with webdriver.Chrome(options=options, service=service) as driver:
        yield driver


def visit(browser, agent, height=640):
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": 1360, "height": height, "deviceScaleFactor": 1, "mobile": False})
    browser.get(f"http://{agent.settings['http']}/")


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent)",
        selector)


def wait_for_hosts(browser, names):
    wait_for(lambda: sorted(texts(browser, ".host .name")) == sorted(names), f"{names} on the page")


def screenshot(browser, name):
    (BIN.parent / "screenshots").mkdir(exist_ok=True)
    assert browser.save_screenshot(str(BIN.parent / "screenshots" / f"{name}.png"))


def overlap(a, b):
    return (a["left"] < b["right"] and b["left"] < a["right"] and
            a["top"] < b["bottom"] and b["top"] < a["bottom"])


def page_address(cluster):
    return f"{cluster.subnet}.1:{cluster.port + 1}"


def round_trip_ms(a, b):
    """Light in fibre over the great circle, and half as much again for detours."""
    north_a, east_a, north_b, east_b = map(math.radians, (*a[:2], *b[:2]))
    angle = math.acos(math.sin(north_a) * math.sin(north_b) +
                      math.cos(north_a) * math.cos(north_b) * math.cos(east_a - east_b))
    return round(1.5 * 2 * 6371 * angle / 200)


def test_the_page_follows_a_stream_and_the_death_of_a_host(browser, cluster):
    for name, place in CITIES.items():
        costs = {other: round_trip_ms(place, CITIES[other]) for other in CITIES if other != name}
        cluster.add(name, max_degree=place[2], costs={"hosts": costs})
    for leaf in "madrid", "sao-paulo", "sydney":
        cluster[leaf].configure(groups={"video": {"join": True}})
    watcher = cluster["frankfurt"]
    watcher.configure(http=page_address(cluster), coordinator_priority=200)
    cluster.start()
    visit(browser, watcher)
    wait_for_hosts(browser, CITIES)

    for name in "tokyo", "san-jose":
        cluster[name].subscribe("all", "--raw", stdout=subprocess.DEVNULL)
    feed = watcher.background([sys.executable, "-c", FEEDER], stdout=subprocess.PIPE)
    watcher.spawn("pub", "all", "--raw", stdin=feed.process.stdout)
    wait_for(lambda: "Mbit/s" in "".join(texts(browser, ".link.busy .rate")), "a rate on a link")

    cluster["chicago"].kill()
    wait_for_hosts(browser, set(CITIES) - {"chicago"})
    wait_for(lambda: "chicago" in "".join(texts(browser, "#changes .reason")[:3]))
    cluster["chicago"].start()
    wait_for_hosts(browser, CITIES)
    wait_for(lambda: not texts(browser, ".link.fresh"), "a quiet tree")
    tree = watcher.report("tree")
    assert sorted(map(float, texts(browser, ".cost"))) == sorted(e["cost"] for e in tree["edges"])
    screenshot(browser, "world")

    browser.find_element("css selector", "option[value=video]").click()
    wait_for_hosts(browser, set().union(*edges_of(watcher.report("tree", "video"))))
    assert texts(browser, ".host.relay")
    assert browser.get_log("browser") == []

    watcher.kill()
    wait_for(lambda: "no answer" in texts(browser, "#agent")[0])


def test_names_stay_text_and_hosts_left_out_are_shown(browser, cluster):
    names = ["<b>bold</b>", "<img src=x>", "\"'&amp;", "</script><i>", "__proto__"]
    group = "<u>g</u>&#=%"
    for name, limit in zip(names, [3, 1, 1, 1, 1]):
        cluster.add(name, max_degree=limit, zone=name, groups={group: {"join": True}})
    cluster.agents[0].configure(http=page_address(cluster))
    for agent in cluster.agents:
        agent.start()
    visit(browser, cluster.agents[0])
    wait_for_hosts(browser, names)
    wait_for(lambda: group in texts(browser, "option"))
    browser.find_elements("css selector", "option")[texts(browser, "option").index(group)].click()
    wait_for(lambda: browser.title.startswith(group))
    browser.find_element("id", "find").send_keys("bold")
    wait_for(lambda: names[0] in texts(browser, "#details dd") and texts(browser, ".unattached"))
    wait_for(lambda: "leaves out" in "".join(texts(browser, "#warnings li")))
    assert texts(browser, "b, img, i, u") == []
    screenshot(browser, "five")


def test_two_hundred_hosts_fit_with_no_label_covered(browser, cluster, tmp_path):
    """The tree is the solver's, over random places, and stands in for the agent's own."""
    dice = random.Random(1)
    places = {f"{city[:3]}-{number}": (north + dice.gauss(0, 5), east + dice.gauss(0, 5))
              for number in range(1, 18) for city, (north, east, _) in CITIES.items()}
    (tmp_path / "links.csv").write_text("from,to,cost\n" + "".join(
        f"{a},{b},{round_trip_ms(places[a], places[b]) + 1}\n"
        for a in places for b in places if a < b))
    agent = cluster.add("fra-1", http=page_address(cluster))
    cluster.start()
    tree = {**agent.report("solve", tmp_path / "links.csv", "--max-degree", 3, "--time-limit", 1),
            "group": "all", "epoch": 1, "root": "fra-1"}
    visit(browser, agent, height=1000)
    wait_for_hosts(browser, ["fra-1"])
    browser.execute_script("""const real = fetch, tree = JSON.stringify(arguments[0]);
        window.fetch = (url, options) => url.startsWith("api/tree") ? new Response(tree)
                                                                    : real(url, options)""", tree)
    agent.reload(max_degree=3)
    wait_for_hosts(browser, places)
    screenshot(browser, "many")
    frame, *labels = browser.execute_script("""return [...document.querySelectorAll(
        "#frame, .host text, .cost")].map(each => each.getBoundingClientRect().toJSON())""")
    assert len(labels) == 2 * len(places) - 1
    assert all(overlap(label, frame) for label in labels)
    assert not any(overlap(a, b) for a, b in itertools.combinations(labels, 2))
    browser.find_element("id", "find").send_keys("syd-17")
    wait_for(lambda: "syd-17" in texts(browser, ".host.traced .name"))
    screenshot(browser, "found")

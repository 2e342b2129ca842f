#!/usr/bin/python3
"""How soon real agents agree, how still they then stay, and how long a change stalls a stream."""
import argparse
import itertools
import os
import pathlib
import random
import signal
import statistics
import subprocess
import sys
import threading
import time
from typing import IO, Any, Callable

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1]))

from lab import Agent, Cluster, wait_for  # noqa: E402

LIMITS = [1, 3, 2, 2, 1, 4, 2, 3]
PAIRS = len(LIMITS) * (len(LIMITS) - 1) // 2
SETTLING_SECONDS = 11
MESSAGE_INTERVAL_SECONDS = 0.002


def seconds_to_the_optimum(dice: random.Random) -> float:
    """From the start of the last of eight agents, until all show a tree that is proven optimal."""
    with Cluster() as cluster:
        for a, limit in enumerate(LIMITS):
            costs = {f"h{b}": dice.randrange(1, 200) for b in range(a + 1, len(LIMITS))}
            cluster.add(f"h{a}", max_degree=limit, costs={"hosts": costs})
        for agent in dice.sample(cluster.agents, len(LIMITS)):
            agent.start()
        began = time.monotonic()

        def proven() -> bool:
            links = len(cluster.agents[0].report("links")["links"])
            tree = cluster.agreed_tree()
            return links == PAIRS and bool(tree) and tree["cost"] == tree["lower_bound"]
        wait_for(proven, "the optimum")
        return time.monotonic() - began


def forty_agents(quiet_seconds: float) -> str:
    with Cluster() as cluster:
        first = cluster.start(40)[0]
        time.sleep(SETTLING_SECONDS)
        before = first.metric("coppice_tree_changes_total")
        time.sleep(quiet_seconds)
        changes = first.metric("coppice_tree_changes_total") - before
        hops = max(node["hops"] for node in first.report("tree")["nodes"])
        return f"{hops} hops from centre to rim, {changes:.0f} changes in {quiet_seconds:.0f} s"


def note_arrivals(lines: IO[bytes], times: list[float]) -> None:
    times.extend(time.monotonic() for _ in lines)


def longest_pause(mishap: Callable[[Agent], Any], to_coordinator: bool) -> float:
    """Eight agents with limit 3. A leaf publishes, and the mishap befalls its only neighbour."""
    with Cluster() as cluster:
        source, *others = cluster.start(8, max_degree=3)
        source.reload(max_degree=1, coordinator_priority=0)
        time.sleep(1)
        victim = cluster[source.report("status")["neighbours"][0]]
        victim.reload(coordinator_priority=200 if to_coordinator else 0)
        arrivals: list[list[float]] = []
        for agent in set(others) - {victim}:
            arrivals.append([])
            output = agent.subscribe("all", stdout=subprocess.PIPE).process.stdout
            threading.Thread(target=note_arrivals, args=(output, arrivals[-1]), daemon=True).start()
        publisher = source.spawn("pub", "all", "--wait-for", "6", stdin=subprocess.PIPE).process
        assert publisher.stdin
        count, strike = 1500, threading.Thread(target=mishap, args=(victim,))
        for number in range(count):
            os.write(publisher.stdin.fileno(), b"message\n")
            if number == count // 3:
                strike.start()
            time.sleep(MESSAGE_INTERVAL_SECONDS)
        wait_for(lambda: all(len(times) == count for times in arrivals), "every message")
        strike.join()
        victim.kill()
        return max(after - before for times in arrivals
                   for before, after in itertools.pairwise(times[count // 4:]))


MISHAPS: dict[str, tuple[Callable[[Agent], Any], bool]] = {
    "nothing happens": (lambda agent: None, False),
    "relay lowers its limit": (lambda agent: agent.reload(max_degree=1), False),
    "relay stops": (Agent.stop, False),
    "coordinator stops": (Agent.stop, True),
    "relay killed": (Agent.kill, False),
    "coordinator killed": (Agent.kill, True),
    "relay frozen": (lambda agent: agent.signal(signal.SIGSTOP), False),
    "coordinator frozen": (lambda agent: agent.signal(signal.SIGSTOP), True),
}


def show(title: str, seconds: list[float]) -> None:
    print(f"{title}: median {statistics.median(seconds):.3f} s, worst {max(seconds):.3f} s",
          flush=True)


def main() -> None:
    parts = ["optimum", "forty", "pauses"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--quiet-seconds", type=float, default=30)
    options = parser.parse_args()
    runs = range(options.runs)
    if options.only in (None, "optimum"):
        show("eight agents, optimum", [seconds_to_the_optimum(random.Random(n)) for n in runs])
    if options.only in (None, "forty"):
        print("forty agents:", forty_agents(options.quiet_seconds), flush=True)
    if options.only in (None, "pauses"):
        for title, (mishap, to_coordinator) in MISHAPS.items():
            show(f"longest pause, {title}", [longest_pause(mishap, to_coordinator) for _ in runs])


if __name__ == "__main__":
    main()

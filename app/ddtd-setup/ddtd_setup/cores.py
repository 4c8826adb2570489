"""Checks that the configured cores exist, and advises on the workers' cores."""

from __future__ import annotations

import re
from typing import Iterable, Iterator

from .finding import ADVICE, OK, WRONG, Finding, kernel_advice, listed
from .host import PCI, Host

CPUS = "/sys/devices/system/cpu"


def cpu_set(text: str) -> set[int]:
    """Parses a list of CPUs in the kernel's form, such as 0-3,8."""
    return {cpu for first, last in re.findall(r"(\d+)(?:-(\d+))?", text)
            for cpu in range(int(first), int(last or first) + 1)}


def survey_cores(host: Host, workers: set[int], others: set[int], nics: Iterable[str],
                 isolation: str | None) -> Iterator[Finding]:
    """Yields the findings about cores.

    `isolation` is the first port's profile's template of kernel parameters. It is None if no port
    has a profile, and then the workers need no cores of their own.
    """
    online = cpu_set(host.read(f"{CPUS}/online"))
    if missing := (workers | others) - online:
        yield Finding(WRONG, f"there is no core {listed(sorted(missing))}",
                      f"choose from {host.read(f'{CPUS}/online')}")
    elif isolation is not None and not workers:
        yield Finding(ADVICE, "the one worker has no core of its own", "set worker_cores")
    elif isolation is not None:
        yield from survey_placement(host, workers, others, nics)
        yield from survey_isolation(host, workers, online, isolation)


def survey_placement(host: Host, workers: set[int], others: set[int],
                     nics: Iterable[str]) -> Iterator[Finding]:
    near = set().union(*(cpu_set(host.read(f"{PCI}/{address}/local_cpulist")) for address in nics))
    if near and workers - near:
        yield Finding(ADVICE, f"worker core {listed(sorted(workers - near))} is on another "
                      "NUMA node than the NICs", f"choose from {listed(sorted(near))}")
    for core in sorted(workers):
        siblings = cpu_set(host.read(f"{CPUS}/cpu{core}/topology/thread_siblings_list"))
        if competitors := {sibling for sibling in siblings - {core}
                           if sibling in others or sibling in workers and sibling > core}:
            yield Finding(ADVICE, f"cores {core} and {listed(sorted(competitors))} are threads of "
                          "one physical core", "'lscpu -e' shows which are not")


def survey_isolation(host: Host, workers: set[int], online: set[int],
                     isolation: str) -> Iterator[Finding]:
    if workers <= cpu_set(host.read(f"{CPUS}/isolated")):
        yield Finding(OK, "the workers' cores are isolated")
    elif 0 in workers:
        yield Finding(ADVICE, "a worker is on core 0, which Linux cannot leave alone",
                      "give worker_cores other cores")
    elif isolation:
        yield Finding(ADVICE, "other programs may run on the workers' cores", kernel_advice(
            isolation.format(workers=listed(sorted(workers)),
                             others=listed(sorted(online - workers)))))

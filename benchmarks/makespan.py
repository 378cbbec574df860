"""Least-makespan routing on Solomon coordinates, beside the published local search."""

import time

from common import REFERENCE, show, start

from ridemarket.operations.routing import read_instance, route_makespan


def measure(name: str, nodes: int, vehicles: int, share: float, **options) -> None:
    path = REFERENCE / "data" / "solomon" / f"{name}101.txt"
    instance = read_instance(path, first_nodes=nodes, rounding="truncate1")
    started = time.perf_counter()
    result = route_makespan(instance, vehicles=vehicles, compatible_share=share, **options)
    seconds = time.perf_counter() - started
    what = " ".join(
        [f"{name}-n{nodes}-k{vehicles}, share {share}", *(f"{k}={v}" for k, v in options.items())]
    )
    target = ("5 s", seconds <= 5) if nodes == 101 and not options else ()
    show(what, f"{result.makespan:.1f} ≥ {result.bound:.1f}, {seconds:.2f} s", *target)


if __name__ == "__main__":
    start("Least-makespan routing: longest route ≥ bound")
    for name in ("C", "R", "RC"):
        for share in (0.3, 0.7):
            measure(name, 101, 22, share)
            measure(name, 101, 22, share, search="relocate")
        measure(name, 26, 6, 0.3)
        measure(name, 26, 6, 0.3, exact=True)

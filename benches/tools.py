"""Times the commands as whole processes, beside CDO, on grids that `esmf grid make` writes.

Usage: tools.py FOLDER_OF_PROGRAMS [races] [growth] [data]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

CORES = len(os.sched_getaffinity(0))
# Source, destination, method, and CDO's operator for the same job.
RACES = [
    ("0.25x0.25", "C192", "conserve", "gencon"),
    ("voronoi7", "0.5x0.5", "conserve", "gencon"),
    ("tripolar720x540", "C192", "conserve", "gencon"),
    ("tripolar720x540", "voronoi7", "bilinear", "genbil"),
    ("voronoi7", "0.25x0.25", "neareststod", "gennn"),
    ("voronoi7", "0.5x0.5", "bilinear", None),
    ("C192", "0.5x0.5", "conserve2nd", None),
    ("0.5x0.5", "C192", "patch", None),
]


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float
    user_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


@dataclass(frozen=True)
class Bench:
    programs: Path
    scratch: Path

    def measure(self, command: Sequence[object], runs: int = 3) -> Cost:
        """The fastest run, and the peak memory of its largest process."""
        costs = []
        for _ in range(runs):
            (self.scratch / "out.nc").unlink(missing_ok=True)
            start = time.perf_counter()
            self.run(["/usr/bin/time", "-o", "usage.txt", "-f", "%M %U", *command])
            seconds = time.perf_counter() - start
            kilobytes, user_seconds = map(float, (self.scratch / "usage.txt").read_text().split())
            costs.append(Cost(seconds, kilobytes / 1024, user_seconds))
        return min(costs)

    def run(self, command: Sequence[object]) -> None:
        done = subprocess.run(
            list(map(str, command)), cwd=self.scratch, capture_output=True, text=True
        )
        if done.returncode != 0:
            sys.exit(f"{command} failed:\n{done.stderr}")

    def grid(self, name: str) -> str:
        path = f"{name}.nc"
        if not (self.scratch / path).exists():
            layout = "cf" if name[0].isdigit() else "scrip"
            self.run([self.programs / "esmf", "grid", "make", name, path, "-f", layout])
        return path

    def data_on(self, name: str) -> str:
        """CDO takes its source grid from a data file."""
        path = f"{name}.data.nc"
        self.run(["cdo", "-s", "-O", "-f", "nc", f"-random,{self.grid(name)}", path])
        return path

    def weights(self, source: str, destination: str, method: str) -> list[object]:
        files = ["-s", self.grid(source), "-d", self.grid(destination), "-w", "out.nc"]
        flags = ["-m", method, "-i", "--ignore_degenerate", "--64bit_offset", "--no_log"]
        return [self.programs / "ESMF_RegridWeightGen", *files, *flags]


def races(bench: Bench) -> None:
    commands: dict[tuple[int, str], list[object]] = {}
    for race, (source, destination, method, operator) in enumerate(RACES):
        commands[race, "esmf"] = bench.weights(source, destination, method)
        if operator is not None:
            job, data = f"{operator},{bench.grid(destination)}", bench.data_on(source)
            commands[race, "cdo"] = ["cdo", "-s", "-P", CORES, job, data, "out.nc"]
    # In rounds, so that a slow spell of the machine falls on all alike.
    rounds = [
        {key: bench.measure(command, runs=1) for key, command in commands.items()} for _ in range(7)
    ]
    best = {key: min(costs[key] for costs in rounds) for key in commands}
    print("| Weights | esmf | CDO | Faster by |\n|---|---|---|---|")
    for race, (source, destination, method, _) in enumerate(RACES):
        ours, theirs = best[race, "esmf"], best.get((race, "cdo"))
        row = f"| `{method}`, {source} to {destination} | {ours} |"
        if theirs is None:
            print(f"{row} | T / {best[0, 'cdo'].seconds / ours.seconds:.1f} |")
        else:
            print(f"{row} {theirs} | {theirs.seconds / ours.seconds:.1f}x |")


def growth(bench: Bench) -> None:
    small = bench.measure(
        bench.weights("tripolar1140x854", "0.3125x0.32028469750889677", "conserve")
    )
    job = bench.weights("tripolar3600x2700", "0.1x0.1", "conserve")
    large = bench.measure(job)
    shared = bench.measure(["mpirun", "-n", 4, *job], runs=1)
    print("| Conservative weights | Cost | Ratio |\n|---|---|---|")
    print(f"| tripolar 1140 x 854 to 1152 x 562 | {small} | |")
    print(
        f"| tripolar 3600 x 2700 to 3600 x 1800 | {large} "
        f"| {large.seconds / small.seconds:.1f}x time "
        f"({large.user_seconds / small.user_seconds:.1f}x outside the kernel), "
        f"{large.megabytes / small.megabytes:.1f}x memory |"
    )
    print(
        f"| that on 4 ranks, the largest | {shared} "
        f"| {shared.megabytes / large.megabytes:.0%} of the memory |"
    )


def data(bench: Bench) -> None:
    slices = ["-settaxis,2000-01-01,00:00,1day", "-duplicate,200", bench.data_on("0.25x0.25")]
    bench.run(["cdo", "-s", "-f", "nc2", *slices, "slices.nc"])
    cube = bench.grid("C96")
    ours = bench.measure([bench.programs / "esmf", "regrid", "slices.nc", "out.nc", "--to", cube])
    theirs = bench.measure(
        ["cdo", "-s", "-P", CORES, f"remapcon,{cube}", "slices.nc", "out.nc"], runs=2
    )
    print("| Data | `esmf regrid` | `cdo remapcon` | Faster by |\n|---|---|---|---|")
    print(
        f"| 200 slices, 1440 x 720 to C96 | {ours} | {theirs} "
        f"| {theirs.seconds / ours.seconds:.1f}x |"
    )


def main() -> None:
    parts: dict[str, Callable[[Bench], None]] = {"races": races, "growth": growth, "data": data}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= parts.keys():
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[2:] or list(parts):
            parts[name](Bench(Path(sys.argv[1]).resolve(), Path(scratch)))
            print(flush=True)


if __name__ == "__main__":
    main()

"""Two chains on two cores against one, in wall-clock time. Run it on an idle machine."""

from benchmarks.harness import geobayes
from benchmarks.joint import DATA, MODEL
from benchmarks.prevalence import GAMBIA

CASES = {"Gambia": (*GAMBIA, "--draws", 30_000), "joint": ("joint", DATA, *MODEL, "--draws", 1500)}

if __name__ == "__main__":
    for name, command in CASES.items():
        geobayes(*command, "--draws", 10, "--warmup", 0)  # fills the compilation cache
        one, two = (geobayes(*command, "--chains", 2, "--jobs", jobs) for jobs in (1, 2))
        sampling = one.record["seconds"]["sampling"] / two.record["seconds"]["sampling"]
        print(
            f"{name}: sampling is {sampling:.2f} times as fast, and the whole command {one.wall / two.wall:.2f}; "
            f"{one.wall:.1f} s ({one.cpu:.1f} CPU) against {two.wall:.1f} s ({two.cpu:.1f} CPU)",
            flush=True,
        )

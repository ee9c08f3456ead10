"""The runner's overhead on 2,000 tiny runs, and the time of a report on 20,000."""

import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import tightgap as tg


def main(folder: Path) -> None:
    plan = tomllib.loads(Path(__file__).with_name("overhead.toml").read_text())
    store = folder / "runs.sqlite"
    started = time.perf_counter()
    frame = tg.run(plan | {"seeds": range(100)}, store=store, jobs=1).frame()
    overhead = (time.perf_counter() - started - frame["seconds"].sum()) / len(frame)
    print(f"{len(frame)} runs, one at a time: {1000 * overhead:.1f} ms of overhead each")

    plan["generate"]["seed"] = range(1, 101)
    count = len(tg.run(plan | {"seeds": range(100)}, store=store).rows())
    command = [sys.executable, "-m", "tightgap", "report", store, "--output", folder / "page.html"]
    started = time.perf_counter()
    subprocess.run(command, check=True)
    print(f"{count} runs: an HTML report in {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

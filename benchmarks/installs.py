"""Install the last commit from a wheel, from a git URL and read-only, and use each as a newcomer.

python benchmarks/installs.py [wheel | git | read-only ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

SOURCE = f"git+{Path(__file__).resolve().parents[1].as_uri()}"
FIRST_SECONDS, WARM_SECONDS = 60, 2
# Root could write anyway, so it gives up that right.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
SMALL = [
    ("qmkp", "a.json", "items=15"),
    ("dmp", "a.txt", "clients=100"),
    ("upit", "a.upit", "width=10"),
    ("cpit", "a.cpit", "width=10"),
    ("cpitp", "a.cpit", "width=10"),
    ("tsppdh", "a.vrp", "customers=10"),
    ("dfcp", "a.csv", "coupons=200"),
    ("mgs", "a.txt", "size=5"),
]


def call(*command: object, **how: Any) -> float:
    started = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL, **how)
    return time.perf_counter() - started


def install(way: str, scratch: Path) -> Path:
    call(sys.executable, "-m", "venv", scratch / "venv")
    pip, package = scratch / "venv/bin/pip", SOURCE
    if way != "git":
        call(pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", scratch, SOURCE)
        package = str(next(scratch.glob("*.whl")))
    call(pip, "install", "--quiet", package)
    return scratch / "venv/bin/tightgap"


def use(way: str, scratch: Path) -> bool:
    tightgap, work, kept = [str(install(way, scratch))], scratch / "work", True
    work.mkdir()
    how: dict[str, Any] = {"cwd": work, "env": {"HOME": str(work), "PATH": os.defpath}}
    if way == "read-only":  # The home folder too, so that no kernel can be cached.
        call("chmod", "-R", "a-w", scratch)
        work.chmod(0o700)
        how["env"]["HOME"] = str(scratch)
        tightgap = [*AS_A_USER, *tightgap] if os.getuid() == 0 else tightgap
    for problem, file, size in SMALL:
        if way != "read-only":  # Each problem compiles from nothing.
            how["env"]["NUMBA_CACHE_DIR"] = str(scratch / problem)
        call(*tightgap, "generate", problem, "--set", size, "--output", file, **how)
        solve = (*tightgap, "solve", problem, file, "--time-limit", 0.5, "--output", "r.json")
        first, second = call(*solve, **how), call(*solve, **how)
        call(*tightgap, "check", problem, file, "r.json", **how)
        good = first < FIRST_SECONDS and (way == "read-only" or second < WARM_SECONDS)
        print("ok  " if good else "FAIL", way, problem, f"{first:.1f} s, then {second:.2f} s")
        kept &= good
    call(*tightgap, "reproduce", "dfcp-table-7", "--output", "table.html", **how)
    print("ok  ", way, "reproduce", flush=True)
    if way == "read-only" and next(scratch.rglob("*.nbi"), None):
        raise SystemExit("kernels were cached, so the install was not read-only")
    return kept


if __name__ == "__main__":
    outcomes = []
    for way in sys.argv[1:] or ("wheel", "git", "read-only"):
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(use(way, Path(folder)))
    sys.exit(not all(outcomes))

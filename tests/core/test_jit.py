import subprocess
import sys

from tightgap.core.jit import kernel

SCRIPT = """
from tightgap.core.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21))
"""


def test_only_a_first_run_says_that_it_compiles(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py"]
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert first.stdout == second.stdout == "42\n"
    assert "Compiling" in first.stderr
    assert second.stderr == ""


def test_a_kernel_with_nowhere_to_cache_still_compiles():
    scope = {}
    exec("def double(x): return 2 * x", scope)
    assert kernel(scope["double"])(21) == 42

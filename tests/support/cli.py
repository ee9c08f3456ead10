"""Running the command as a user does."""

import subprocess
import sys

COMMAND = [sys.executable, "-P", "-m", "tightgap"]


def tightgap(*arguments, code=0, cwd=None):
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=600)
    assert done.returncode == code, done.stderr
    return done

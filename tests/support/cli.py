"""Running the command as a user does."""

import subprocess
import sys

COMMAND = [sys.executable, "-P", "-m", "tightgap"]


def tightgap(*arguments, code=0, **how):
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **how)
    assert done.returncode == code, done.stderr
    return done

"""Timing of the whole wavesim command in a new process, as a user would run it."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def timed(*arguments: object, checkout: Path = ROOT, **environment: str) -> tuple[float, str]:
    """Run the wavesim command with these `arguments`, and return its wall time [s] and all that it printed.

    `checkout` is the source folder to run it from, and `environment` holds extra environment variables.
    """
    command, started = [sys.executable, "-m", "wavesim", *map(str, arguments)], time.perf_counter()
    done = subprocess.run(
        command, check=True, capture_output=True, text=True, cwd=checkout, env=os.environ | environment
    )
    return time.perf_counter() - started, done.stdout + done.stderr

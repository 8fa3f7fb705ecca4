"""Timing the command as a user does."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def timed(*arguments: object, checkout: Path = ROOT, **environment: str) -> tuple[float, str]:
    """The seconds that the wavesim of this `checkout` takes, and what it prints."""
    command, started = [sys.executable, "-m", "wavesim", *map(str, arguments)], time.perf_counter()
    done = subprocess.run(
        command, check=True, capture_output=True, text=True, cwd=checkout, env=os.environ | environment
    )
    return time.perf_counter() - started, done.stdout + done.stderr

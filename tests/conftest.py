import os
import signal
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

# Derandomised, so that every run tries the same examples.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def command():
    """Run a program, by default this checkout's queuewise, and check its exit code."""

    def run(*arguments, program=(sys.executable, "-m", "queuewise"), expect=0, env=None, **options):
        # Under `make test`, make's own variables would leak into the makes that tests start.
        clean = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "MFLAGS"))}
        done = subprocess.run(
            [*program, *map(str, arguments)],
            env=clean | (env or {}),
            capture_output=True,
            encoding="utf-8",
            **options,
        )
        assert done.returncode == expect, done.stdout + done.stderr
        return done

    return run

"""Running the command line."""

import contextlib
import io
import os
import subprocess
import sys
from typing import NamedTuple

from qmanova.cli.app import run


class Done(NamedTuple):
    status: int
    out: str
    err: str


def qmanova(*words):
    """Run a command in this process, where the kernels are loaded already."""
    out, err, before, status = io.StringIO(), io.StringIO(), sys.argv, 0
    sys.argv = ["qmanova", *map(str, words)]
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            run()
    except SystemExit as stop:
        status = stop.code or 0
    finally:
        sys.argv = before
    return Done(status, out.getvalue(), err.getvalue())


def as_process(*words, before="", cwd=None, **environment):
    """Run a command in a new Python, after the code in `before` and with these variables set."""
    program = f"{before}\nfrom qmanova.cli import main\nmain()"
    return subprocess.run(
        [sys.executable, "-c", program, *map(str, words)],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        encoding="utf-8",
    )

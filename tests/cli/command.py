"""Running the command line in this process, where the kernels are loaded already."""

import contextlib
import io
import sys
from typing import NamedTuple

from qmanova.cli.app import run


class Done(NamedTuple):
    status: int
    out: str
    err: str


def qmanova(*words):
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

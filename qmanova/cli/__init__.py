"""The command line. No module here imports anything heavy until a command runs."""

import atexit
import gc


def main() -> None:
    # Searching the libraries' objects for garbage, as they load and again at exit, would take a
    # quarter of a short command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from qmanova.cli.app import run

    run()

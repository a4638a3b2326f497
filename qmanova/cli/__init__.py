"""The command line. No module here imports anything heavy until a command runs."""


def main() -> None:
    from qmanova.cli.app import run

    run()

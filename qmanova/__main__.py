"""``python -m qmanova``."""

from qmanova.cli import main

if __name__ == "__main__":
    main()

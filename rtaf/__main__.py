"""`python -m rtaf` is the `rtaf` command."""

import sys

from rtaf.cli.main import program

if __name__ == "__main__":
    sys.exit(program())

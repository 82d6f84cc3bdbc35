"""What both fitting tools check before they start."""

import sys

from bench.common import data_folder, records


def require(*databases: str) -> None:
    """Stop if a database is absent: a fit without it would still replace the shipped weights."""
    if absent := [name for name in databases if not records(name)]:
        sys.exit(f"No {', '.join(absent)} in {data_folder()}: run tools/download_data.py.")

"""The parser from which the command reference is made."""

from rtaf.cli.main import build_parsers

parser = build_parsers()[0]

"""The published methods. This module stays light: the command line reads the names from it."""

METHOD_NAMES = ("auto", "lomb")

"""One module for each command.

A module's name is the command's, and its docstring is the help. It has `configure(parser)` and
`run(args) -> int`, and imports anything heavy inside `run`, so that `rtaf --help` stays quick.
"""

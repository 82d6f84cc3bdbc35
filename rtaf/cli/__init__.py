"""The `rtaf` command."""

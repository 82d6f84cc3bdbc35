"""Keeps text from a file or stream as text, wherever it is shown or stored."""

import re

# Windows takes these for devices, in any case and with any extension.
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def printable(text: str) -> str:
    """The text with control characters replaced, so that it cannot steer a terminal or a log."""
    return "".join(char if char.isprintable() else "?" for char in text)


def csv_text(text: str) -> str:
    """The text as a cell that no spreadsheet takes for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def from_csv_text(cell: str) -> str:
    """Without the apostrophe that `csv_text` put before it."""
    return cell[1:] if cell[:1] == "'" and csv_text(cell[1:]) == cell else cell


def file_name(text: str, longest: int = 60) -> str:
    """The text as one harmless path component, which is also a valid WFDB record name."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_-")[:longest] or "unnamed"
    return f"{name}_" if _RESERVED.fullmatch(name) else name

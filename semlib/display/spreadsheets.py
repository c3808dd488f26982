"""Cells for a CSV file that a spreadsheet will open."""


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula, as it would `=~`, gets an apostrophe in front."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

"""Tables for a terminal."""

from rich.console import Console
from rich.table import Column, Table


def show(title: str, rows: list[list[str]]) -> None:
    """The first row holds the headings."""
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else 200
    console.print(title, soft_wrap=True)
    if rows:
        table = Table(*(Column(heading, overflow="fold") for heading in rows[0]), box=None)
        for row in rows[1:]:
            table.add_row(*row)
        console.print(table)

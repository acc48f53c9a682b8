"""The ``cache`` command."""

from typing import Annotated

import typer

from indexsearch.cli.display import counted


def cache(clear: Annotated[bool, typer.Option("--clear", help="Remove every entry.")] = False) -> None:
    """Show or clear the cache of computed features."""
    from indexsearch.features import cache_info, clear_cache

    found = clear_cache() if clear else cache_info()
    if found.folder is None:
        typer.echo("The cache is off, since INDEXSEARCH_CACHE is set to off.")
        return
    size = f"{counted(found.entries, 'entry', 'entries')}, {found.size / 1e6:.1f} MB"
    typer.echo(f"Removed {size} from {found.folder}" if clear else f"{found.folder}: {size}")

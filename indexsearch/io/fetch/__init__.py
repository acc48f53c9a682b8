"""Downloading public data sets."""

from indexsearch.io.fetch.download import Download, fetch

__all__ = ["Download", "fetch"]

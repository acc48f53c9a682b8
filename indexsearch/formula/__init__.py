"""Parse, print, compute, save and export an index."""

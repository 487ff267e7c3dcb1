"""Market data: curves, rating tables and series, and the files they come in."""

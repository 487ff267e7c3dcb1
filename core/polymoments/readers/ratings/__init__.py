"""The reader of migration tables, which starts in `files.py`."""

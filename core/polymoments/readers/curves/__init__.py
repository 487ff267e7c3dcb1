"""The reader of yield curves, which starts in `files.py`."""

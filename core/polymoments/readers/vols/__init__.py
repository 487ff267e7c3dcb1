"""The reader of swaption vols, which starts in `files.py`."""

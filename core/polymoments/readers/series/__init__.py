"""The reader of time series, which starts in `files.py`."""

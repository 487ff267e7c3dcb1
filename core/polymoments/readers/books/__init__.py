"""The reader of contract files."""

"""Readers of rating histories, default counts, loans and scenarios."""

"""Which bases suit a problem. Each candidate is a `Plan`."""

"""Any source as sheets of cells, and what a single cell holds: a number, a tenor or a gap."""

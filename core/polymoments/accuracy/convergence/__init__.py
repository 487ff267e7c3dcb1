"""The refinement loop, and the error estimate that it gives."""

"""Where the process goes: coordinates, rotation, truncation bounds, and the error from beyond them."""

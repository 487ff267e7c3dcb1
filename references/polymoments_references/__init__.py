"""References that share no code with the engine. They take plain numbers and callables."""

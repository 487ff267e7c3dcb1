"""What the words and dates around a table say about its numbers, for every kind of file."""

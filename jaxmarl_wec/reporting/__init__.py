"""A result in words, pictures and files."""

"""Bodies as the user describes them: their joints and loads, their rest, and their checks."""

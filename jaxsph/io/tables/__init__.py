"""From a file's bytes to its rows, columns and units, in any format."""

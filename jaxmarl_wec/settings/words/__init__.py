"""From typed words and settings files to the values of keys."""

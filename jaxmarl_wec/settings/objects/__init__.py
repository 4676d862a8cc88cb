"""From the values of keys to a case and a study."""

"""A site's seas, power matrices and a year's energy."""

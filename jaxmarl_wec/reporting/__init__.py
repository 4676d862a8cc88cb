"""A run's results as a summary, time series, plots and a page."""

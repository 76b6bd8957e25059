"""Checked rows and their sites: what every model is fitted to."""

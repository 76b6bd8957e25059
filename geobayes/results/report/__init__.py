"""`report.html` and the notebook displays."""

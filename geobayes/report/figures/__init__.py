"""Figures, drawn by matplotlib. It is slow to import, so import this package only when about to draw."""

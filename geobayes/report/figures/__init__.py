"""Figures, each described once as plain data and drawn as SVG for the report or by matplotlib for `plot_*`."""

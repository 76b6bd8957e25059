"""From posterior draws to figures at points, over maps and for areas."""

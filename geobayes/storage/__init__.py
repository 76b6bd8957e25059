"""What a fit holds, and the files that keep it: `fit.nc` and checkpoints."""

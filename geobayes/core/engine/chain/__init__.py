"""The exact Markov chain, and its preparation from the preview. Read `sampler` first."""

"""One response whose predictor is a sum of terms, on the latent-field engine."""

"""From whitened residuals to a p-value, on plain arrays. Internal."""

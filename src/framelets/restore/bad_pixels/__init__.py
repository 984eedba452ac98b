"""Bad pixels: missing data and outliers. Finding them, and filling them in."""

"""The Fourier engine: band-limited filters, as windows on a spectrum."""

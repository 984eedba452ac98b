"""What fits any array to the `Denoiser`: its type, its complex parts, its frames and its tiles."""

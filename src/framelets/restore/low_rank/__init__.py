"""Denoising many channels by their low rank: over a whole frame, and in small blocks."""

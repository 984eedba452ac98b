"""The formats of arrays, of medicine, of astronomy and of electron microscopy."""

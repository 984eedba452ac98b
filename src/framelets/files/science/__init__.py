"""The formats of arrays, of medicine and of electron microscopy."""

"""The formats of photographs and drawings."""

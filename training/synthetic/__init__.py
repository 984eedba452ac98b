"""Generators of clean images, films and volumes. Each file is named for what it draws."""

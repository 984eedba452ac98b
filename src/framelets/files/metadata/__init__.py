"""Kinds of metadata that several formats share."""

"""The measurable properties of filters and banks."""

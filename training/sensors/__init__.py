"""Simulated sources of noise.

A sensor takes a clean image from 0 to 1, as (row, column) or (row, column, colour). It returns the
class of its noise and a function that takes a shot. Two shots differ by their noise alone, whatever
else the processing did to the image.
"""

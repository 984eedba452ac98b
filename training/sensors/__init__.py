"""Simulated sources of noise.

A sensor takes a clean image from 0 to 1, as (row, column) or (row, column, colour), and returns a
`Simulation`. Two of its shots differ by their noise alone, whatever else the processing did.
"""

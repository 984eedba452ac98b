"""What the noise is: its model, and measuring that. docs/noise.md gives the overview."""

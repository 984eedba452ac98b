"""The training loop, the configuration of each network, and the losses."""

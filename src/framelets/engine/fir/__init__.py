"""The FIR engine: a whole level of any bank, on all axes, in one pass over memory."""

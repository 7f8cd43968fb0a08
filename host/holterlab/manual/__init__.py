"""The parts of the manual that are written by code: its tables of figures, and its reference."""

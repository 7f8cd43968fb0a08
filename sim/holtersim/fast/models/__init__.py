"""The microcontrollers as MicroPython shows them. `board.SimulatedBoard` wires one to those of `holtersim.parts`."""

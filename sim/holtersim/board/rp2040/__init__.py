"""The RP2040 of the board engine.

`timed.TimedPico` is a bare Pico on it, and `board.EmulatedBoard` a whole board on a wearer. The core is in C and most
peripherals are rp2040py's; `pico.Pico` is rp2040py alone. That is an extra, so nothing is imported here.
"""

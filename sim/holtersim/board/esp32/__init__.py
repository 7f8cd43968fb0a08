"""The board engine's ESP32 and ESP32-S3, which run their mask ROM, the boot loader and stock MicroPython.

native/    the chips, in C: the cores, and a file for each peripheral
silicon    what tells the two apart: their ROMs, their eFuses, and where an image goes in their flash
flash      what a write does to the flash, and how long it takes
devkit     a chip on a development board, with a power switch and a serial port
spi        the model of a chip on one of its buses
board      that with a front end, a card and a wearer
meter      where its cycles go
"""

"""The board engine: stock MicroPython and the firmware on an emulated chip that counts every cycle.

What the chips share is here, and each family has a package. Their libraries are extras, so nothing is imported here.
"""

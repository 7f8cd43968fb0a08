"""What `holter selftest` measures on a board. It only measures: the host, in `holter.device.selftest`, judges.

None of this is installed. The host sends a module's source to MicroPython's prompt and calls its functions, which use
the installed drivers. So it takes no flash, holds no kernel, and can use no other module of this package.
"""

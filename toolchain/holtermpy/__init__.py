"""From the firmware's source to the `.mpy` files that are flashed and simulated.

mpy       runs mpy-cross, caches its files and reads them
prune     drops what only readers of the source need, and shortens private names
steps     follows a kernel's machine code, which `thumb` and `xtensa` decode
tighten   rewrites a kernel's Thumb code, as `xtensa.shorten` does its Xtensa code
"""

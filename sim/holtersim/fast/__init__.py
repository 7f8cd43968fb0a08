"""The fast engine: kernels run as machine code translated to C, and the rest of the firmware under CPython.

machine              imports the firmware, on the virtual clock of `clock`
translate, runtime   turn kernels into C, and call them
bytecode, pricing    estimate the cycles of all else, at the prices of `costs`
memory, split_heap   estimate the heap
run, feed            replay samples through the recorder alone
models               the chips' own peripherals, for a replay through the whole firmware
"""

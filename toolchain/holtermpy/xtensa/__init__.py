"""The Xtensa cores of the ESP32 and ESP32-S3.

decoder      bytes -> an instruction's name and operands
semantics    an instruction -> its effects, and its cycles
shorten      viper's code -> what is flashed
"""

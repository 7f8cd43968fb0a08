"""The parts of an ESP32 or ESP32-S3 that the firmware uses, from the sources of ESP-IDF 5.2.2 and MicroPython."""

from holtersim.fast.models.esp32.adc import Esp32Adc
from holtersim.fast.models.esp32.ulp import Ulp

__all__ = ["Esp32Adc", "Ulp"]

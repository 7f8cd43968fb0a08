/* The original ESP32: two Xtensa LX6 cores, and the peripherals that stock MicroPython and the firmware use. */
#define S3 0
#include "chip.h"

/* The ESP32-S3: two Xtensa LX7 cores, and the peripherals that stock MicroPython and the firmware use. */
#define S3 1
#include "chip.h"

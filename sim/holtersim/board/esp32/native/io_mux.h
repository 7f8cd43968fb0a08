/* IO MUX and RTC IO: each pad's function and its pull-up. A pad that nothing drives or pulls up reads low. */

enum {
    IO_MUX = PER_CHIP(0x3FF49000, 0x60009000), RTC_IO = PER_CHIP(0x3FF48400, 0x60008400), PIN_COUNT = PER_CHIP(40, 49)
};
enum { FUN_WPU = BIT(8) };

/* By GPIO, the offset of each of the ESP32's pads in IO MUX; 28 to 31 have none. The S3's are in order. */
static const uint8_t ESP32_PADS[40] = {
    0x44, 0x88, 0x40, 0x84, 0x48, 0x6C, 0x60, 0x64, 0x68, 0x54, 0x58, 0x5C, 0x34, 0x38, 0x30, 0x3C,
    0x4C, 0x50, 0x70, 0x74, 0x78, 0x7C, 0x80, 0x8C, 0x90, 0x24, 0x28, 0x2C, 0xFC, 0xFC, 0xFC, 0xFC,
    0x1C, 0x20, 0x14, 0x18, 0x04, 0x08, 0x0C, 0x10
};

/* The ESP32's pads that the RTC can use take their pull-up from RTC IO alone: its register there, and the bit RUE. */
static const struct rtc_pad {
    uint8_t offset, pull_up;
} ESP32_RTC_PADS[40] = {
    [25] = {0x84, 27}, [26] = {0x88, 27}, [33] = {0x8C, 27}, [32] = {0x8C, 22}, [4] = {0x94, 27}, [0] = {0x98, 27},
    [2] = {0x9C, 27}, [15] = {0xA0, 27}, [13] = {0xA4, 27}, [12] = {0xA8, 27}, [14] = {0xAC, 27}, [27] = {0xB0, 27}
};

static uint32_t pad_register(chip *c, int pin) { return REG(IO_MUX + (S3 ? 4 + 4 * pin : ESP32_PADS[pin])); }

static uint32_t pad_function(chip *c, int pin) { return FIELD(pad_register(c, pin), 12, 3); }

static bool is_pulled_up(chip *c, int pin) {
    if (!S3 && ESP32_RTC_PADS[pin].offset)
        return REG(RTC_IO + ESP32_RTC_PADS[pin].offset) & BIT(ESP32_RTC_PADS[pin].pull_up);
    return pad_register(c, pin) & FUN_WPU && (S3 || pin < 34);
}

static void pad_write(chip *c, uint32_t address, uint32_t value) {
    REG(address) = value;
    sense_pins(c);
}

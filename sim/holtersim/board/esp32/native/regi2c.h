/* The inner I2C bus to the analog parts, such as the PLL. No manual describes it: this is how the ROM drives it.
 * Each of their registers keeps what is written to it, and each calibration is done at once.
 */

enum { REGI2C = PER_CHIP(0x3FF4E000, 0x6000E000), REGI2C_HOSTS = PER_CHIP(8, 2), REGI2C_WRITES = BIT(24) };
/* The S3's. */
enum { ANA_CONF0 = REGI2C + 0x40, BBPLL_CAL_DONE = BIT(24), SAR_STATE = REGI2C + 0x50, SAR_IDLE = 7 << 24 };

static uint32_t regi2c_read(chip *c, uint32_t address) {
    return REG(address) | (S3 && address == ANA_CONF0 ? BBPLL_CAL_DONE : S3 && address == SAR_STATE ? SAR_IDLE : 0);
}

/* A host's word has the part and its register in the low half, and then the byte. */
static void regi2c_write(chip *c, uint32_t address, uint32_t value) {
    if (address < REGI2C + 4 * REGI2C_HOSTS) {
        uint8_t *byte = &c->analog_registers[value & 0xFFFF];
        *byte = value & REGI2C_WRITES ? FIELD(value, 16, 8) : *byte;
        value = *byte << 16 | (value & 0xFFFF);
    }
    REG(address) = value;
}

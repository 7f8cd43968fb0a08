/* The eFuses, which Python burns as a factory would. They can only be read. */

enum {
    EFUSE = PER_CHIP(0x3FF5A000, 0x60007000), EFUSE_BYTES = PER_CHIP(0xF8, 0x180),
    EFUSE_CMD = EFUSE + PER_CHIP(0x104, 0x1D4)
};

/* A command to read them again is seen under way once: the ROM takes one that is over sooner for an attack. */
static uint32_t efuse_read(chip *c, uint32_t address) {
    uint32_t value = address - EFUSE < EFUSE_BYTES ? c->efuses[(address - EFUSE) / 4] : REG(address);
    if (address == EFUSE_CMD)
        REG(address) = 0;
    return value;
}

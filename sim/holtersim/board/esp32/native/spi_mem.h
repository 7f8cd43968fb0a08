/* SPI0 and SPI1, which share the flash's wires. The cache reads through SPI0, and software uses SPI1.
 *
 * A transfer takes a clock for each bit on each lane, as its registers say. The core is held for that long, where a
 * real one polls CMD.
 */

enum { SPI1 = PER_CHIP(0x3FF42000, 0x60002000), SPI0 = SPI1 + 0x1000, SPI_BUFFER_BYTES = 64 };
enum {
    MEM_CMD = 0x00, MEM_ADDR = 0x04, MEM_CTRL = 0x08, MEM_CLOCK = PER_CHIP(0x18, 0x14), MEM_USER = MEM_CLOCK + 4,
    MEM_USER1 = MEM_CLOCK + 8, MEM_USER2 = MEM_CLOCK + 12, MEM_MOSI_DLEN = MEM_CLOCK + 16,
    MEM_MISO_DLEN = MEM_CLOCK + 20, MEM_RD_STATUS = PER_CHIP(0x10, 0x2C), MEM_W0 = PER_CHIP(0x80, 0x58)
};
enum { FREAD_DUAL = BIT(14), FREAD_QUAD = BIT(20), FREAD_DIO = BIT(23), FREAD_QIO = BIT(24), MEM_USR = BIT(18) };
enum { USR_MOSI = BIT(27), USR_MISO = BIT(28), USR_DUMMY = BIT(29), USR_ADDR = BIT(30) };
#define CLK_EQU_SYSCLK BIT(31)

/* The commands that have a bit of CMD to themselves, from bit 22 up. */
static const uint8_t BUILT_IN_COMMANDS[] = {
    CHIP_ERASE, BLOCK_ERASE, SECTOR_ERASE, PAGE_PROGRAM, WRITE_STATUS, READ_STATUS, READ_JEDEC_ID, WRITE_DISABLE,
    WRITE_ENABLE, READ_DATA
};

/* Return the ticks of an SPI's clock, from CLKDIV_PRE and CLKCNT_N. */
static uint32_t spi_clock_ticks(const chip *c, uint32_t clock) {
    return c->apb_period *
        (clock & CLK_EQU_SYSCLK ? 1 : (FIELD(clock, 18, PER_CHIP(13, 4)) + 1) * (FIELD(clock, 12, 6) + 1));
}

static uint32_t flash_clock_ticks(chip *c, uint32_t base) {
    uint32_t clock = REG(base + MEM_CLOCK);
    return !S3 ? spi_clock_ticks(c, clock) : c->apb_period * (clock & CLK_EQU_SYSCLK ? 1 : FIELD(clock, 16, 8) + 1);
}

/* Return the ticks of a transfer with the phases in `user`, which reads so many bytes in the mode that CTRL sets. */
static uint32_t flash_transfer_ticks(chip *c, uint32_t base, uint32_t user, uint32_t out, uint32_t in) {
    uint32_t control = REG(base + MEM_CTRL), lengths = REG(base + MEM_USER1);
    uint32_t address_lanes = control & FREAD_QIO ? 4 : control & FREAD_DIO ? 2 : 1;
    uint32_t data_lanes = control & FREAD_QUAD ? 4 : control & FREAD_DUAL ? 2 : address_lanes;
    uint32_t address = user & USR_ADDR ? ((lengths >> 26) + 1) / address_lanes : 0;
    uint32_t dummy = user & USR_DUMMY ? FIELD(lengths, 0, 6) + 1 : 0;
    return (8 + address + dummy + 8 * out + 8 * in / data_lanes) * flash_clock_ticks(c, base);
}

static void time_cache_fill(chip *c) {
    c->fill_ticks = flash_transfer_ticks(c, SPI0, USR_ADDR | (REG(SPI0 + MEM_USER) & USR_DUMMY), 0, LINE_BYTES);
}

static uint32_t buffered_bytes(uint32_t bits_less_one) { return MIN((bits_less_one + 1) / 8, SPI_BUFFER_BYTES); }

static void spi_mem_user_command(chip *c, uint32_t base) {
    uint32_t user = REG(base + MEM_USER), address = REG(base + MEM_ADDR) >> PER_CHIP(8, 0);
    uint32_t out = user & USR_MOSI ? buffered_bytes(REG(base + MEM_MOSI_DLEN)) : 0;
    uint32_t in = user & USR_MISO ? buffered_bytes(REG(base + MEM_MISO_DLEN)) : 0;
    flash_transfer(c, REG(base + MEM_USER2) & 0xFF, address, (uint8_t *)&REG(base + MEM_W0), out, in);
    stall(c, flash_transfer_ticks(c, base, user, out, in));
}

static void spi_mem_built_in_command(chip *c, uint32_t base, enum flash_command command) {
    uint32_t address = REG(base + MEM_ADDR), length = MIN(address >> 24, SPI_BUFFER_BYTES), out = 0, in = 0;
    uint32_t *data = &REG(base + (command == READ_STATUS || command == WRITE_STATUS ? MEM_RD_STATUS : MEM_W0));
    switch (command) {
    case READ_DATA: in = S3 ? buffered_bytes(REG(base + MEM_MISO_DLEN)) : length; break;
    case PAGE_PROGRAM: out = length; break;
    case READ_JEDEC_ID: *data = 0, in = 3; break;
    case READ_STATUS: *data = 0, in = 1; break;
    case WRITE_STATUS: out = 2; break;
    default: break;
    }
    flash_transfer(c, command, address & 0xFFFFFF, (uint8_t *)data, out, in);
    stall(c, 8 * (1 + (length ? 3 : 0) + out + in) * flash_clock_ticks(c, base));
}

static void spi_mem_write(chip *c, uint32_t address, uint32_t value) {
    uint32_t base = address & ~0xFFFu;
    if (address != base + MEM_CMD)
        REG(address) = value;
    else if (value & MEM_USR)
        spi_mem_user_command(c, base);
    else if (value >> 22)
        spi_mem_built_in_command(c, base, BUILT_IN_COMMANDS[__builtin_ctz(value >> 22)]);
    if (base == SPI0)
        time_cache_fill(c);
}

static void spi_mem_reset(chip *c) {
    for (uint32_t base = SPI1; base <= SPI0; base += 0x1000) {
        REG(base + MEM_CTRL) = PER_CHIP(0x20A400, 0x2CA000);
        REG(base + MEM_CLOCK) = PER_CHIP(0x80003043, 0x30103);
        REG(base + MEM_USER) = PER_CHIP(0x80000040, 0x80000000);
        REG(base + MEM_USER1) = 0x5C000007;
        REG(base + MEM_USER2) = 0x70000000;
    }
}

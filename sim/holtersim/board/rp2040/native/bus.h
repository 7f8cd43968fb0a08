/* The address map (RP2040 data sheet, 2.2), and what an access to each part of it costs the core (2.1). */

#define DPRAM_BASE 0x50100000u
#define SIO_BASE 0xD0000000u
enum { ADC_BLOCK = 0x4004C, TIMER_BLOCK = 0x40054, DMA_BLOCK = 0x50000 };
enum { SSI_BLOCK = 0x18000, UART0_BLOCK = 0x40034, I2C1_BLOCK = 0x40048 }; /* between those two lie UART1, SPI and I2C0 */
enum { PLAIN, XOR_ALIAS, SET_ALIAS, CLEAR_ALIAS };
enum { DPRAM_CONTROL_BYTES = 0x100 }; /* a write to these starts a USB transfer; the rest is buffers */
enum { APB_READ_CYCLES = 3, APB_WRITE_CYCLES = 4, INTERPOSER_CYCLES = 2 };

/* A block of registers takes 16 KB: itself, and then its three atomic aliases. */
static inline uint32_t block_of(uint32_t address) { return address >> 14 << 2; }
static inline uint32_t alias_of(uint32_t address) { return address >> 12 & 3; }
static inline _Bool in_flash(uint32_t address) { return address - FLASH_BASE < 4u * FLASH_BYTES; }

static uint32_t register_read(chip *c, uint32_t address) {
    if (sio_has(address - SIO_BASE))
        return sio_read(&c->sio, address - SIO_BASE);
    if (address == c->steady_address)
        return c->steady_value;
    catch_up(c);
    switch (block_of(address)) {
    case TIMER_BLOCK:
        return timer_read(c, address & 0xFFF);
    case ADC_BLOCK:
        return adc_read(c, address & 0xFFF);
    case DMA_BLOCK:
        return dma_read(c, address & 0xFFF);
    default:
        enter_host(c);
        return c->host_read(address);
    }
}

static void register_write(chip *c, uint32_t address, uint32_t value, uint32_t size) {
    uint32_t block = block_of(address), offset = address & 0xFFC, alias = alias_of(address);
    uint32_t ones = size == 1 ? (value & 0xFF) * 0x01010101u : size == 2 ? (value & 0xFFFF) * 0x00010001u : value;
    if (sio_has((address & ~3u) - SIO_BASE)) {
        sio_write(&c->sio, offset, ones);
        return;
    }
    catch_up(c);
    if (block != TIMER_BLOCK && block != ADC_BLOCK && block != DMA_BLOCK) {
        enter_host(c);
        c->host_write(address, value, size);
        return;
    }
    uint32_t old = alias == PLAIN ? 0 : register_read(c, address & ~3u);
    value = alias == CLEAR_ALIAS ? old & ~ones : alias == XOR_ALIAS ? old ^ ones : old | ones;
    if (block == TIMER_BLOCK)
        timer_write(c, offset, value, ones);
    else if (block == ADC_BLOCK)
        adc_write(c, offset, value);
    else
        dma_write(c, offset, value, ones);
}

/* These two take an address that is a multiple of `size`, and no time. */
uint32_t bus_read(chip *c, uint32_t address, uint32_t size) {
    if (address - RAM_BASE < RAM_BYTES)
        return peek(c->ram + (address - RAM_BASE), size);
    if (in_flash(address))
        return peek(c->flash + address % FLASH_BYTES, size);
    if (address < ROM_BYTES)
        return peek(c->rom + address, size);
    if (address - DPRAM_BASE < DPRAM_BYTES)
        return peek(c->dpram + (address - DPRAM_BASE), size);
    return register_read(c, address & ~3u) >> 8 * (address & 3) & ~0u >> (32 - 8 * size);
}

void bus_write(chip *c, uint32_t address, uint32_t value, uint32_t size) {
    if (address - RAM_BASE < RAM_BYTES)
        poke(c->ram + (address - RAM_BASE), value, size);
    else if (address - DPRAM_BASE - DPRAM_CONTROL_BYTES < DPRAM_BYTES - DPRAM_CONTROL_BYTES)
        poke(c->dpram + (address - DPRAM_BASE), value, size);
    else if (address >= ROM_BYTES && !in_flash(address))
        register_write(c, address, value, size);
}

/* The cycles of one access by the core, after the one in which it works out the address. */
static uint32_t access_cycles(chip *c, uint32_t address, _Bool writing) {
    uint32_t block = block_of(address);
    _Bool interposed = block == SSI_BLOCK || (block >= UART0_BLOCK && block <= I2C1_BLOCK);
    uint32_t atomic = c->timed && writing && interposed && alias_of(address) != PLAIN ? INTERPOSER_CYCLES : 0;
    switch (address >> 28) {
    case 0x1:
        return 1 + atomic + (in_flash(address) && !writing ? flash_wait(c, address) : 0);
    case 0x4:
        return writing ? APB_WRITE_CYCLES + atomic : APB_READ_CYCLES;
    case 0xD:
        return 0;
    default:
        return 1;
    }
}

/* One load or store by the core, of or to `*value`. It returns the cycles taken. */
static uint32_t core_access(chip *c, uint32_t address, uint32_t *value, uint32_t size, _Bool writing) {
    if (address & (size - 1))
        lock_up(c, FAULT_MISALIGNED, address);
    else if (writing)
        bus_write(c, address, *value, size);
    else
        *value = bus_read(c, address, size);
    return access_cycles(c, address, writing);
}

/* Load or store the registers whose bits are set in `list`. rp2040py counts one cycle for each, wherever they go. */
static uint32_t core_access_many(chip *c, uint32_t address, uint32_t list, _Bool writing) {
    uint32_t cycles = 0;
    for (; list; list &= list - 1, address += 4) {
        uint32_t taken = core_access(c, address, &c->core.r[__builtin_ctz(list)], 4, writing);
        cycles += c->timed ? taken : 1;
    }
    return cycles;
}

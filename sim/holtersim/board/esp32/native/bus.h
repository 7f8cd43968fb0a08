/* Loads and stores that are not plain ones of memory: the peripherals, the RTC's slow memory, and mistakes. */

enum { RTC_SLOW_ADDRESS = 0x50000000, NO_PERIPHERAL = PER_CHIP(0x3FF7F000, 0x600DF000) };
enum { RNG_DATA = PER_CHIP(0x3FF75144, 0x6003507C) };
enum { ACCESS_CLOCKS = 2 }; /* a transfer on an APB takes one of its clocks to set up, and one to be done */

static uint32_t plain_read(chip *c, uint32_t address) { return REG(address); }

static void plain_write(chip *c, uint32_t address, uint32_t value) { REG(address) = value; }

static uint32_t rng_read(chip *c, uint32_t address) { return random_word(c); }

static void tell(chip *c, uint32_t address, uint32_t value) {
    c->told_offset = address - NO_PERIPHERAL;
    c->told_value = value;
    request(c, TOLD);
}

/* The first that has an address answers, so the busiest come early. Any other register keeps what is written to it. */
static const struct peripheral {
    uint32_t first, size;
    uint32_t (*read)(chip *, uint32_t);
    void (*write)(chip *, uint32_t, uint32_t);
} PERIPHERALS[] = {
#if S3
    {SYSTIMER, 0x1000, systimer_read, systimer_write},
    {EXTMEM, 0x1000, cache_read, cache_write},
    {USB_SERIAL_JTAG, 0x1000, usb_read, plain_write},
    {USB_OTG, 0x1000, usb_read, plain_write},
#else
    {PRO_CACHE_CTRL, APP_CACHE_CTRL + 4 - PRO_CACHE_CTRL, cache_read, cache_write},
    {PRO_DCACHE_DBUG0, APP_DCACHE_DBUG0 + 4 - PRO_DCACHE_DBUG0, cache_read, plain_write},
#endif
    {TIMG0, 0x2000, timg_read, timg_write},
    {SPI1, 0x2000, plain_read, spi_mem_write},
    {INTERRUPT_MATRIX, INTERRUPT_MATRIX_BYTES, plain_read, interrupt_matrix_write},
    {SYSTEM, 0x1000, plain_read, system_write},
    {SPI2, 0x2000, plain_read, gp_spi_write},
    {GPIO, 0x1000, gpio_read, gpio_write},
    {UART0, 0x1000, uart_read, uart_write},
    {IO_MUX, 0x1000, plain_read, pad_write},
    {RTC_IO, 0x400, plain_read, pad_write},
    {RTC_CNTL, 0x400, plain_read, rtc_cntl_write},
    {SENS, 0x400, plain_read, sens_write},
    {MMU, MMU_BYTES, plain_read, mmu_write},
    {SHA, 0x1000, plain_read, sha_write},
    {EFUSE, 0x1000, efuse_read, plain_write},
    {REGI2C, 0x1000, regi2c_read, regi2c_write},
    {APB_CTRL, 0x1000, plain_read, system_write},
    {RNG_DATA, 4, rng_read, plain_write},
#if !S3
    {SLC0_RX_LINK, SLC0_TX_LINK + 4 - SLC0_RX_LINK, slc_link_read, plain_write},
#endif
    {NO_PERIPHERAL, 0x1000, plain_read, tell},
    {PER_CHIP(0x3FF00000, 0x60000000), PER_CHIP(0x80000, 0xE0000), plain_read, plain_write},
};

/* Return the peripheral at an address, or NULL. The ESP32 has most of them a second time, from 0x60000000 on. */
static const struct peripheral *find_peripheral(uint32_t *address) {
    if (!S3 && *address - 0x60000000 < 0x40000)
        *address += 0x3FF40000 - 0x60000000;
    for (const struct peripheral *p = PERIPHERALS; p < PERIPHERALS + COUNT(PERIPHERALS); p++)
        if (*address - p->first < p->size)
            return p;
    return NULL;
}

/* Spend the time of an access, and bring the peripherals' time up to the core's. */
static void access(chip *c, core *k, uint32_t clock_ticks) {
    stall(c, ACCESS_CLOCKS * clock_ticks);
    c->now = MAX(c->now, time_of(c, k->cycles));
}

/* Return a place in the RTC's slow memory, as the ULP has left it by now; or NULL for any other address. */
static uint8_t *rtc_slow_bytes(chip *c, core *k, uint32_t address, uint32_t size) {
    if (address - RTC_SLOW_ADDRESS > RTC_MEMORY_SIZE - size)
        return NULL;
    access(c, k, TICKS_A_SECOND / RC_FAST_HZ);
    ulp_catch_up(c);
    return c->memory + RTC_SLOW_MEMORY + (address - RTC_SLOW_ADDRESS);
}

static bool refuse(core *k, uint32_t address, enum cause cause) {
    k->sr[EXCVADDR] = address;
    exception(k, cause);
    return false;
}

/* Return whether the load was done, and no exception taken. */
static bool bus_load(chip *c, core *k, uint32_t address, uint32_t size, uint32_t *value) {
    uint32_t place, rights = locate(c, address, &place), aligned = address & ~3u, byte;
    const struct peripheral *peripheral;
    const uint8_t *bytes;
    *value = 0;
    if (quick_load(c, k, address, size, value))
        return true;
    if (!rights && (peripheral = find_peripheral(&aligned))) {
        access(c, k, c->apb_period);
        *value = peripheral->read(c, aligned) >> 8 * (address & 3);
    } else if ((bytes = rtc_slow_bytes(c, k, address, size))) {
        memcpy(value, bytes, size);
    } else if (size == 4 && address == aligned && rights) {
        memcpy(value, c->memory + place, 4);
    } else if (address & (size - 1)) { /* the core makes two loads of it */
        k->cycles++;
        for (uint32_t at = 0; at < size; at++) {
            if (!bus_load(c, k, address + at, 1, &byte))
                return false;
            *value |= byte << 8 * at;
        }
    } else if (!is_flash(address) || mapped_cell(c, k, address)) { /* a page that the MMU lacks reads as 0 */
        return refuse(k, address, rights || is_flash(address) ? LOAD_STORE_ERROR : LOAD_PROHIBITED);
    }
    return true;
}

/* Return whether the store was done, and no exception taken. */
static bool bus_store(chip *c, core *k, uint32_t address, uint32_t size, uint32_t value) {
    uint32_t place, rights = locate(c, address, &place), aligned = address & ~3u;
    const struct peripheral *peripheral;
    uint8_t *bytes;
    if (!rights && (peripheral = find_peripheral(&aligned))) {
        uint32_t word = REG(aligned);
        memcpy((uint8_t *)&word + (address & 3 & -size), &value, size);
        access(c, k, c->apb_period);
        peripheral->write(c, aligned, word);
    } else if ((bytes = rtc_slow_bytes(c, k, address, size))) {
        memcpy(bytes, &value, size);
    } else if (address & (size - 1)) {
        k->cycles++;
        for (uint32_t at = 0; at < size; at++)
            if (!bus_store(c, k, address + at, 1, value >> 8 * at))
                return false;
    } else if (rights & (size == 4 ? WRITE_WORDS : WRITE_PARTS)) {
        if (c->is_code[place / 4])
            forget_code(c);
        memcpy(c->memory + place, &value, size);
    } else {
        return refuse(k, address, rights ? LOAD_STORE_ERROR : STORE_PROHIBITED);
    }
    return true;
}

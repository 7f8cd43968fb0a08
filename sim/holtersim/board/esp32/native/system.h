/* The system registers, which the ESP32 calls DPORT: the clocks, the second core, interrupts from one core to the
 * other, and the resets of peripherals.
 */

enum {
    SYSTEM = PER_CHIP(0x3FF00000, 0x600C0000), APB_CTRL = PER_CHIP(0x3FF66000, 0x60026000),
    CPU_PER_CONF = SYSTEM + PER_CHIP(0x3C, 0x10), PERIP_RST_EN = SYSTEM + PER_CHIP(0xC4, 0x20),
    CPU_INTR_FROM_CPU_0 = SYSTEM + PER_CHIP(0xDC, 0x30), SYSCLK_CONF = PER_CHIP(APB_CTRL, SYSTEM + 0x60),
    RTC_CLK_CONF = RTC_CNTL + PER_CHIP(0x70, 0x74),
    CORE_1_CONTROL = SYSTEM + PER_CHIP(0x2C, 0x00), /* APPCPU_CTRL_A, which B and C follow; CORE_1_CONTROL_0 */
    CORE_1_RESETTING = PER_CHIP(BIT(0), BIT(2)), CORE_1_CLKGATE_EN = BIT(1),
    ESP32_DATE = APB_CTRL + 0x7C /* whose top bit is one of the three that give the revision */
};
enum {
    UART_RST = BIT(2), SPI2_RST = BIT(6), TIMG0_RST = BIT(13), TIMG1_RST = BIT(15), SPI3_RST = BIT(16),
    SYSTIMER_RST = BIT(29)
};
enum { FROM_PLL = 1, CLK_XTAL_FREQ = PER_CHIP(0, 40 << 12) /* which can only be read */ };

static bool core_1_is_held(chip *c) {
    if (S3)
        return FIELD(REG(CORE_1_CONTROL), 0, 3) != CORE_1_CLKGATE_EN;
    return REG(CORE_1_CONTROL) & CORE_1_RESETTING || !(REG(CORE_1_CONTROL + 4) & 1) || REG(CORE_1_CONTROL + 8) & 1;
}

/* From the PLL the processor runs at 80, 160 or 240 MHz and the APB at 80. From the crystal both have one divider. */
static void set_clocks(chip *c) {
    static const uint32_t PLL_PERIODS[] = {6, 3, 2, 2};
    bool from_pll = (S3 ? FIELD(REG(SYSCLK_CONF), 10, 2) : FIELD(REG(RTC_CLK_CONF), 27, 2)) == FROM_PLL;
    uint32_t period = from_pll ?
        PLL_PERIODS[REG(CPU_PER_CONF) & 3] : XTAL_PERIOD * (FIELD(REG(SYSCLK_CONF), 0, 10) + 1);
    for (int group = 0; group < 2; group++)
        for (int timer = 0; timer < TIMERS_A_GROUP; timer++)
            timer_catch_up(c, group, timer);
    uint64_t cycle = cycle_at(c, c->now);
    c->epoch = time_of(c, cycle), c->epoch_cycles = cycle;
    c->period = period, c->apb_period = from_pll ? APB_PERIOD : period;
    time_cache_fill(c);
    reschedule(c);
}

static void reset_peripherals(chip *c, uint32_t which) {
    if (which & UART_RST)
        uart_reset(c);
    if (S3 && which & SYSTIMER_RST)
        systimer_reset(c);
    for (int number = 0; number < 2; number++) {
        if (which & (number ? TIMG1_RST : TIMG0_RST))
            timg_reset(c, number);
        if (which & (number ? SPI3_RST : SPI2_RST))
            gp_spi_reset(c, number);
    }
}

static void system_write(chip *c, uint32_t address, uint32_t value) {
    uint32_t risen = value & ~REG(address);
    REG(address) = value | (address == SYSCLK_CONF ? CLK_XTAL_FREQ : 0);
    if (address == CPU_PER_CONF || address == SYSCLK_CONF)
        set_clocks(c);
    if (address == CORE_1_CONTROL && value & CORE_1_RESETTING)
        core_reset(c, &c->cores[1]);
    if (address == PERIP_RST_EN)
        reset_peripherals(c, risen);
    reschedule(c);
}

static void system_update(chip *c) {
    for (int number = 0; number < 4; number++)
        raise_source(c, FROM_CPU_0_SOURCE + number, REG(CPU_INTR_FROM_CPU_0 + 4 * number) & 1);
}

static void system_reset(chip *c) {
    REG(CORE_1_CONTROL) = CORE_1_RESETTING;
    REG(CPU_PER_CONF) = PER_CHIP(0, 0xC);
    REG(SYSCLK_CONF) = PER_CHIP(0x2000, 1) | CLK_XTAL_FREQ;
    if (!S3)
        REG(ESP32_DATE) = BIT(31) | 0x16042000;
}

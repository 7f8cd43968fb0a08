/* The two timer groups. Each has two timers that count up, a watchdog, and a counter that calibrates the RTC's clock.
 * On the ESP32 each has a third timer, LACT, of which the first is ESP-IDF's clock.
 */

enum { TIMG0 = PER_CHIP(0x3FF5F000, 0x6001F000), TIMERS_A_GROUP = PER_CHIP(3, 2), LACT = 2 };
enum {
    TIMG_WDTCONFIG0 = 0x48, TIMG_WDTCONFIG1 = 0x4C, TIMG_WDTCONFIG2 = 0x50, TIMG_WDTFEED = 0x60,
    TIMG_WDTWPROTECT = 0x64, RTCCALICFG = 0x68, RTCCALICFG1 = 0x6C, TIMG_INT_ENA = PER_CHIP(0x98, 0x70),
    TIMG_INT_RAW = TIMG_INT_ENA + 4, TIMG_INT_ST = TIMG_INT_ENA + 8, TIMG_INT_CLR = TIMG_INT_ENA + 12
};
enum { T_LO = 0, T_HI = 4, T_UPDATE = 8, T_ALARMLO = 12, T_LOADLO = 20, T_LOAD = 28 }; /* from a timer's LO */
enum { USE_XTAL = PER_CHIP(0, BIT(9)), ALARM_EN = BIT(10), LEVEL_INT_EN = BIT(11), AUTORELOAD = BIT(29) };
enum { WDT_INT = 2, WDT_LEVEL_INT_EN = BIT(21), RTC_CALI_RDY = BIT(15) };
#define TIMER_EN BIT(31)

static const struct timer_layout {
    uint32_t config, low, interrupt;
} TIMERS[] = {{0x00, 0x04, 0}, {0x24, 0x28, 1}, {0x70, 0x78, 3}};

static uint32_t timg_base(int group) { return TIMG0 + 0x1000 * group; }

static uint64_t pair_at(chip *c, uint32_t low) { return join(REG(low + 4), REG(low)); }

static uint64_t timer_period(const chip *c, uint32_t config) {
    uint32_t divider = FIELD(config, 13, 16);
    return (uint64_t)(divider ? divider : 65536) * (config & USE_XTAL ? XTAL_PERIOD : c->apb_period);
}

/* Bring a timer up to the present, as must be done before its rate changes. */
static counter *timer_catch_up(chip *c, int group, int timer) {
    counter *n = &c->timers[group][timer];
    uint32_t config = REG(timg_base(group) + TIMERS[timer].config);
    uint64_t period = timer_period(c, config), counts = (c->now - n->since) / period;
    n->value += config & TIMER_EN ? counts : 0;
    n->since += counts * period;
    return n;
}

static uint32_t timg_read(chip *c, uint32_t address) {
    static const double CALIBRATED_HZ[] = {RC_SLOW_HZ, RC_FAST_HZ / 256, 32768, 32768};
    uint32_t base = address & ~0xFFFu, calibration = REG(base + RTCCALICFG);
    switch (address - base) {
    case RTCCALICFG: return calibration | RTC_CALI_RDY;
    case RTCCALICFG1:
        return (uint32_t)(FIELD(calibration, 16, 15) * XTAL_HZ / CALIBRATED_HZ[FIELD(calibration, 13, 2)]) << 7;
    case TIMG_INT_ST: return REG(base + TIMG_INT_RAW) & REG(base + TIMG_INT_ENA);
    default: return REG(address);
    }
}

static void timg_write(chip *c, uint32_t address, uint32_t value) {
    uint32_t base = address & ~0xFFFu, offset = address - base;
    int group = base != TIMG0;
    if (offset >= TIMG_WDTCONFIG0 && offset <= TIMG_WDTWPROTECT)
        return wdt_write(c, &c->watchdogs[group], base + TIMG_WDTCONFIG0, base + TIMG_WDTFEED, address, value);
    for (int timer = 0; timer < TIMERS_A_GROUP; timer++) {
        uint32_t low = base + TIMERS[timer].low;
        if (address == low + T_UPDATE) {
            uint64_t count = timer_catch_up(c, group, timer)->value;
            REG(low + T_LO) = (uint32_t)count, REG(low + T_HI) = count >> 32;
            return;
        }
        if (address == low + T_LOAD)
            c->timers[group][timer] = (counter){pair_at(c, low + T_LOADLO), c->now};
        if (offset == TIMERS[timer].config)
            timer_catch_up(c, group, timer);
    }
    if (offset == TIMG_INT_CLR)
        REG(base + TIMG_INT_RAW) &= ~value;
    else
        REG(address) = value;
    reschedule(c);
}

static void timer_update(chip *c, int group, int timer) {
    uint32_t base = timg_base(group), low = base + TIMERS[timer].low, *config = &REG(base + TIMERS[timer].config);
    if (!(*config & TIMER_EN && *config & ALARM_EN))
        return;
    counter *n = timer_catch_up(c, group, timer);
    uint64_t alarm = pair_at(c, low + T_ALARMLO);
    if (n->value < alarm)
        return wake_at(c, n->since + MIN(alarm - n->value, UINT32_MAX) * timer_period(c, *config));
    REG(base + TIMG_INT_RAW) |= BIT(TIMERS[timer].interrupt);
    *config &= ~ALARM_EN;
    if (*config & AUTORELOAD)
        n->value += pair_at(c, low + T_LOADLO) - alarm;
}

static void timg_update(chip *c, int group) {
    uint32_t base = timg_base(group), enabled = REG(base + TIMG_WDTCONFIG0) & WDT_LEVEL_INT_EN ? BIT(WDT_INT) : 0;
    for (int timer = 0; timer < TIMERS_A_GROUP; timer++) {
        timer_update(c, group, timer);
        enabled |= REG(base + TIMERS[timer].config) & LEVEL_INT_EN ? BIT(TIMERS[timer].interrupt) : 0;
    }
    double clock_ticks = (REG(base + TIMG_WDTCONFIG1) >> 16) * c->apb_period;
    switch (wdt_update(c, &c->watchdogs[group], base + TIMG_WDTCONFIG0, base + TIMG_WDTCONFIG2, clock_ticks, 2)) {
    case WDT_INTERRUPT: REG(base + TIMG_INT_RAW) |= BIT(WDT_INT); break;
    case WDT_RESET_CPU: ask_for_reset(c, TGWDT_CPU_RESET); break;
    case WDT_RESET_SYSTEM: ask_for_reset(c, TG0WDT_SYS_RESET + group); break;
    default: break;
    }
    uint32_t raised = REG(base + TIMG_INT_RAW) & (S3 ? REG(base + TIMG_INT_ENA) : enabled);
    for (int number = 0; number < SOURCES_A_TIMG; number++)
        raise_source(c, TG0_T0_SOURCE + SOURCES_A_TIMG * group + number, raised & BIT(number));
}

static void timg_reset(chip *c, int group) {
    uint32_t base = timg_base(group);
    clear_registers(c, base, 0x100);
    for (int timer = 0; timer < TIMERS_A_GROUP; timer++) {
        REG(base + TIMERS[timer].config) = 0x60002000;
        c->timers[group][timer] = (counter){0, c->now};
    }
    REG(base + TIMG_WDTCONFIG1) = 0x10000;
    REG(base + TIMG_WDTWPROTECT) = WDT_KEY;
    REG(base + RTCCALICFG) = 0x13000;
}

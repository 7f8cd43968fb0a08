/* The S3's system timer: two counters at 16 MHz and three comparators. It gives ESP-IDF its clock and its ticks. */

enum {
    SYSTIMER = 0x60023000, SYSTIMER_CONF = SYSTIMER, UNIT0_OP = SYSTIMER + 0x04, UNIT0_LOAD_HI = SYSTIMER + 0x0C,
    TARGET0_HI = SYSTIMER + 0x1C, TARGET0_CONF = SYSTIMER + 0x34, UNIT0_VALUE_HI = SYSTIMER + 0x40,
    COMP0_LOAD = SYSTIMER + 0x50, UNIT0_LOAD = SYSTIMER + 0x5C, SYSTIMER_INT_ENA = SYSTIMER + 0x64,
    SYSTIMER_INT_RAW = SYSTIMER + 0x68, SYSTIMER_INT_CLR = SYSTIMER + 0x6C, SYSTIMER_INT_ST = SYSTIMER + 0x70
};
enum { SYSTIMER_PERIOD = 30, TARGET0_WORK_EN = 24, VALUE_VALID = BIT(29), PERIOD_MODE = BIT(30) };

static uint64_t unit_value(const chip *c, int unit) {
    return c->units[unit].value + (c->now - c->units[unit].since) / SYSTIMER_PERIOD;
}

static void load_comparator(chip *c, int number) {
    uint32_t config = REG(TARGET0_CONF + 4 * number), high = TARGET0_HI + 8 * number;
    c->targets[number] = config & PERIOD_MODE ?
        unit_value(c, config >> 31) + FIELD(config, 0, 26) : join(REG(high), REG(high + 4));
    c->armed[number] = true;
}

static uint32_t systimer_read(chip *c, uint32_t address) {
    return address == SYSTIMER_INT_ST ? REG(SYSTIMER_INT_RAW) & REG(SYSTIMER_INT_ENA) : REG(address);
}

static void systimer_write(chip *c, uint32_t address, uint32_t value) {
    uint32_t risen = value & ~REG(address);
    REG(address) = value;
    for (int unit = 0; unit < 2; unit++) {
        if (address == UNIT0_OP + 4u * unit) {
            uint64_t count = unit_value(c, unit);
            REG(UNIT0_VALUE_HI + 8 * unit) = count >> 32, REG(UNIT0_VALUE_HI + 8 * unit + 4) = (uint32_t)count;
            REG(address) = VALUE_VALID;
            return;
        }
        if (address == UNIT0_LOAD + 4u * unit)
            c->units[unit] = (counter){join(REG(UNIT0_LOAD_HI + 8 * unit), REG(UNIT0_LOAD_HI + 8 * unit + 4)), c->now};
    }
    for (int number = 0; number < 3; number++)
        if (address == COMP0_LOAD + 4u * number || (address == TARGET0_CONF + 4u * number && risen & PERIOD_MODE))
            load_comparator(c, number);
    if (address == SYSTIMER_INT_CLR) {
        REG(SYSTIMER_INT_RAW) &= ~value;
        REG(address) = 0;
    }
    reschedule(c);
}

static void systimer_update(chip *c) {
    for (int number = 0; number < 3; number++) {
        uint32_t config = REG(TARGET0_CONF + 4 * number), period = config & PERIOD_MODE ? FIELD(config, 0, 26) : 0;
        uint64_t count = unit_value(c, config >> 31), *target = &c->targets[number];
        if (c->armed[number] && REG(SYSTIMER_CONF) & BIT(TARGET0_WORK_EN - number)) {
            if (count >= *target) {
                REG(SYSTIMER_INT_RAW) |= BIT(number);
                *target += period ? ((count - *target) / period + 1) * period : 0;
                c->armed[number] = period;
            }
            if (c->armed[number])
                wake_at(c, c->now + MIN(*target - count, UINT32_MAX) * SYSTIMER_PERIOD);
        }
        raise_source(c, SYSTIMER_TARGET0_SOURCE + number, systimer_read(c, SYSTIMER_INT_ST) & BIT(number));
    }
}

static void systimer_reset(chip *c) {
    clear_registers(c, SYSTIMER, 0x100);
    REG(SYSTIMER_CONF) = 0x46000000;
    c->units[0] = c->units[1] = (counter){0, c->now};
    memset(c->armed, 0, sizeof c->armed);
}

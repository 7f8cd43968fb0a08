/* The interrupt matrix, which gives each peripheral's source to one of the 32 interrupts of each core. */

enum {
    INTERRUPT_MATRIX = PER_CHIP(0x3FF00104, 0x600C2000), SOURCE_COUNT = PER_CHIP(69, 99),
    MAP_STRIDE = PER_CHIP(4 * SOURCE_COUNT, 0x800), INTERRUPT_MATRIX_BYTES = 2 * MAP_STRIDE,
    INTR_STATUS = PER_CHIP(0x3FF000EC, 0x600C218C), STATUS_STRIDE = PER_CHIP(12, 0x800),
    UNUSED_INTERRUPT = 16 /* an internal one, which no source can raise */
};

enum source {
    TG0_T0_SOURCE = PER_CHIP(14, 50), SOURCES_A_TIMG = PER_CHIP(4, 3), GPIO_SOURCE = PER_CHIP(22, 16),
    FROM_CPU_0_SOURCE = PER_CHIP(24, 79), SPI2_SOURCE = PER_CHIP(30, 21), UART0_SOURCE = PER_CHIP(34, 27),
    SYSTIMER_TARGET0_SOURCE = 57
};

static void interrupt_matrix_write(chip *c, uint32_t address, uint32_t value) {
    REG(address) = value;
    reschedule(c);
}

static void interrupt_matrix_update(chip *c, core *k) {
    uint32_t lines = 0;
    for (int word = 0; word < (SOURCE_COUNT + 31) / 32; word++) {
        REG(INTR_STATUS + STATUS_STRIDE * k->number + 4 * word) = c->sources[word];
        for (uint32_t left = c->sources[word]; left; left &= left - 1)
            lines |= BIT(REG(INTERRUPT_MATRIX + MAP_STRIDE * k->number + 4 * (32 * word + __builtin_ctz(left))) & 31);
    }
    k->lines = lines & ~INTERNAL_INTERRUPTS; /* ESP-IDF gives these sources no interrupt that takes an edge */
}

static void interrupt_matrix_reset(chip *c) {
    for (int number = 0; number < 2; number++)
        for (int source = 0; source < SOURCE_COUNT; source++)
            REG(INTERRUPT_MATRIX + MAP_STRIDE * number + 4 * source) = UNUSED_INTERRUPT;
}

/* The GPIO matrix: the pins' levels, the interrupts at their edges, and which peripheral's signal each carries. */

/* Each of OUT, ENABLE and STATUS is followed by a register that sets its bits and one that clears them, and then by the
 * same three for the pins from 32 on. */
enum {
    GPIO = PER_CHIP(0x3FF44000, 0x60004000), GPIO_OUT = GPIO + 0x04, GPIO_ENABLE = GPIO + 0x20,
    GPIO_STATUS = GPIO + 0x44, W1TS = 4, W1TC = 8, HIGH_PINS = 12, GPIO_STRAP = GPIO + 0x38, GPIO_IN = GPIO + 0x3C,
    GPIO_IN1 = GPIO + 0x40, GPIO_CPU_INT = GPIO + PER_CHIP(0x60, 0x5C), GPIO_CPU_INT1 = GPIO + PER_CHIP(0x74, 0x68),
    GPIO_PIN0 = GPIO + PER_CHIP(0x88, 0x74), FUNC0_IN_SEL_CFG = GPIO + PER_CHIP(0x130, 0x154),
    FUNC0_OUT_SEL_CFG = GPIO + PER_CHIP(0x530, 0x554)
};
enum { RISING_EDGE = 1, FALLING_EDGE = 2, ANY_EDGE = 3, ESP32_PCPU_INT = 8 };

static uint64_t all_pins(chip *c, uint32_t low) { return join(REG(low + HIGH_PINS), REG(low)); }

static int output_signal(chip *c, int pin) { return FIELD(REG(FUNC0_OUT_SEL_CFG + 4 * pin), 0, 9); }

static int input_pin(chip *c, int signal) { return FIELD(REG(FUNC0_IN_SEL_CFG + 4 * signal), 0, 6); }

/* Work out the levels again, after a change inside the chip or outside. */
void sense_pins(chip *c) {
    gpio_state *g = &c->gpio;
    uint64_t outputs = all_pins(c, GPIO_ENABLE), pulled = 0;
    for (int pin = 0; pin < PIN_COUNT; pin++)
        pulled |= (uint64_t)is_pulled_up(c, pin) << pin;
    uint64_t inputs = (g->outside & g->driven) | (pulled & ~g->driven);
    uint64_t levels = (all_pins(c, GPIO_OUT) & outputs) | (inputs & ~outputs), changed = levels ^ g->levels;
    g->levels = levels;
    if (changed & g->watched)
        request(c, PINS_CHANGED);
    for (; changed; changed &= changed - 1) {
        int pin = __builtin_ctzll(changed);
        uint32_t type = FIELD(REG(GPIO_PIN0 + 4 * pin), 7, 3);
        if (type == ANY_EDGE || type == (levels >> pin & 1 ? RISING_EDGE : FALLING_EDGE)) {
            REG(GPIO_STATUS + pin / 32 * HIGH_PINS) |= BIT(pin % 32);
            reschedule(c);
        }
    }
}

/* Return the pins whose edge has come and whose INT_ENA is set, for either core: ESP-IDF gives all to one. */
static uint64_t gpio_interrupts(chip *c) {
    uint64_t raised = 0;
    for (uint64_t left = all_pins(c, GPIO_STATUS); left; left &= left - 1)
        raised |= FIELD(REG(GPIO_PIN0 + 4 * __builtin_ctzll(left)), 13, 5) ? left & -left : 0;
    return raised;
}

static uint32_t gpio_read(chip *c, uint32_t address) {
    if (address == GPIO_CPU_INT || (!S3 && address == GPIO_CPU_INT + ESP32_PCPU_INT))
        return (uint32_t)gpio_interrupts(c);
    if (address == GPIO_CPU_INT1 || (!S3 && address == GPIO_CPU_INT1 + ESP32_PCPU_INT))
        return gpio_interrupts(c) >> 32;
    switch (address) {
    case GPIO_IN: return (uint32_t)c->gpio.levels;
    case GPIO_IN1: return c->gpio.levels >> 32;
    default: return REG(address);
    }
}

static void gpio_write(chip *c, uint32_t address, uint32_t value) {
    uint32_t group = address >= GPIO_STATUS ? GPIO_STATUS : address >= GPIO_ENABLE ? GPIO_ENABLE : GPIO_OUT;
    uint32_t alias = address - group < 2 * HIGH_PINS ? (address - group) % HIGH_PINS : 0, *bits = &REG(address - alias);
    *bits = alias == W1TS ? *bits | value : alias == W1TC ? *bits & ~value : value;
    if (group == GPIO_STATUS)
        reschedule(c);
    else
        sense_pins(c);
}

static void gpio_update(chip *c) { raise_source(c, GPIO_SOURCE, gpio_interrupts(c)); }

static void gpio_reset(chip *c) {
    REG(GPIO_STRAP) = c->strap;
    sense_pins(c);
}

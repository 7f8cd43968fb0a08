/* SENS: the RTC's controller of ADC1, which either the processor or the ULP starts. Python gives the input as codes. */

enum {
    RTC_CNTL = PER_CHIP(0x3FF48000, 0x60008000), SENS = RTC_CNTL + 0x800,
    SAR_MEAS1 = SENS + PER_CHIP(0x54, 0x0C),     /* SAR_MEAS_START1; SAR_MEAS1_CTRL2 */
    SAR_POWER = SENS + PER_CHIP(0x0C, 0x3C),     /* SAR_MEAS_WAIT2; SAR_POWER_XPD_SAR */
    SAR_AMP_WAITS = SENS + PER_CHIP(0x08, 0x18), /* SAR_MEAS_WAIT1; SAR_AMP_CTRL1. The third is in the next register */
    SAR_READ_CTRL = SENS, ULP_CP_SLEEP_CYC0 = SENS + 0x18, SAR_START_FORCE = SENS + 0x2C, /* the ESP32's */
    SAR_PERI_CLK_GATE_CONF = SENS + 0x104                                                 /* the S3's */
};
enum { MEAS1_DONE_SAR = BIT(16), MEAS1_START_SAR = BIT(17), MEAS1_START_FORCE = BIT(18), SAR1_EN_PAD = 19 };
enum { FORCE_XPD_SAR = PER_CHIP(18, 29), FORCED_OFF = 2, SARADC_CLK_EN = BIT(30), HIGHEST_CODE = 4095 };
#define SAR1_EN_PAD_FORCE BIT(31)

static uint32_t convert(chip *c, int channel, uint64_t time) {
    analog_state *in = &c->analog;
    bool is_off = FIELD(REG(SAR_POWER), FORCE_XPD_SAR, 2) == FORCED_OFF ||
        (S3 && !(REG(SAR_PERI_CLK_GATE_CONF) & SARADC_CLK_EN));
    if (is_off || channel != in->channel || !in->code_count)
        return 0;
    uint64_t point = (MAX(time, in->first) - in->first + in->step / 2) / in->step;
    double code = in->codes[MIN(point, in->code_count - 1)] + in->noise[in->conversions++ % in->noise_count];
    return code < 0 ? 0 : code > HIGHEST_CODE ? HIGHEST_CODE : (uint32_t)(code + 0.5);
}

/* Return the cycles of the RTC's fast clock that a conversion takes, by ESP-IDF's manual of the ULP's instructions. */
static uint32_t conversion_cycles(chip *c) {
    uint32_t waits = REG(SAR_AMP_WAITS), third = FIELD(REG(SAR_AMP_WAITS + 4), PER_CHIP(0, 16), 16);
    uint32_t sampling = S3 ? 9 + 3 : FIELD(REG(SAR_READ_CTRL), 8, 8) + FIELD(REG(SAR_READ_CTRL), 16, 2);
    return 23 + MAX(waits & 0xFFFF, 1) + MAX(waits >> 16, 1) + MAX(third, 1) + sampling;
}

static void ulp_catch_up(chip *c);

static void sens_write(chip *c, uint32_t address, uint32_t value) {
    ulp_catch_up(c);
    uint32_t before = REG(address), result = before & (MEAS1_DONE_SAR | 0xFFFF);
    if (address == SAR_MEAS1 && value & ~before & MEAS1_START_SAR && value & MEAS1_START_FORCE) {
        result = MEAS1_DONE_SAR | convert(c, __builtin_ctz(value >> SAR1_EN_PAD | BIT(12)), c->now);
        stall(c, conversion_cycles(c) * TICKS_A_SECOND / RC_FAST_HZ);
        if (c->analog.watched)
            request(c, CONVERTED);
    }
    REG(address) = address == SAR_MEAS1 ? (value & ~(MEAS1_DONE_SAR | 0xFFFF)) | result : value;
}

static void sens_reset(chip *c) {
    REG(SAR_READ_CTRL) = PER_CHIP(0x70902, 0x20040002);
    REG(SAR_AMP_WAITS) = 0xA000A;
    REG(SAR_AMP_WAITS + 4) = PER_CHIP(0x20000A, 0xA0000);
}

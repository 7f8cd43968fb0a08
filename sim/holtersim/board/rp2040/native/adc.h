/* The ADC and its FIFO (RP2040 data sheet, 4.9). Python hands over the codes of many conversions at a time. */

enum { ADC_CS = 0x00, ADC_RESULT = 0x04, ADC_FCS = 0x08, ADC_FIFO = 0x0C, ADC_DIV = 0x10 };
enum { ADC_INTR = 0x14, ADC_INTE = 0x18, ADC_INTF = 0x1C, ADC_INTS = 0x20 };
enum { CS_EN = 1, CS_START_ONE = 1 << 2, CS_START_MANY = 1 << 3, CS_READY = 1 << 8, CS_WRITABLE = 0x1F700F };
enum { FCS_EN = 1, FCS_SHIFT = 1 << 1, FCS_DREQ_EN = 1 << 3, FCS_EMPTY = 1 << 8, FCS_FULL = 1 << 9 };
enum { FCS_UNDER = 1 << 10, FCS_OVER = 1 << 11, FCS_LEVEL_SHIFT = 16, FCS_THRESH_SHIFT = 24, FCS_WRITABLE = 0xF00000F };
enum { ADC_INTERRUPT = 22, ADC_REQUEST = 36, CONVERSION_CLOCKS = 96 };

static _Bool adc_at_threshold(const adc_state *adc) { return adc->level >= (adc->fcs >> FCS_THRESH_SHIFT & 15); }

static uint32_t adc_status(const adc_state *adc) { return (adc_at_threshold(adc) & adc->enabled) | adc->forced; }

static void adc_request(chip *c) {
    if (c->adc.fcs & FCS_DREQ_EN)
        set_request(c, ADC_REQUEST, adc_at_threshold(&c->adc));
}

/* Begin a conversion. If Python has no more codes, it never ends. */
static void adc_start(chip *c) {
    adc_state *adc = &c->adc;
    adc->busy = 1;
    adc->waits_for_clock = !c->adc_mhz;
    if (adc->waits_for_clock)
        return;
    if (adc->codes_taken == adc->codes_held) {
        adc->codes_taken = adc->codes_held = 0;
        enter_host(c);
        c->host_codes();
    }
    if (adc->codes_held) {
        adc->converting = c->adc_codes[adc->codes_taken++];
        schedule(c, ALARM_ADC_DONE, CONVERSION_CLOCKS / c->adc_mhz * 1000);
    }
}

static void adc_done(chip *c) {
    adc_state *adc = &c->adc;
    adc->busy = 0;
    adc->result = adc->converting;
    c->converted_at = c->nanos;
    if (adc->fcs & FCS_EN && adc->level == ADC_FIFO_DEPTH) {
        adc->fcs |= FCS_OVER;
    } else if (adc->fcs & FCS_EN) {
        adc->fifo[(adc->first + adc->level++) % ADC_FIFO_DEPTH] = (adc->result & 0xFFF) >> (adc->fcs & FCS_SHIFT ? 4 : 0);
        adc_request(c);
        set_interrupt(c, ADC_INTERRUPT, adc_status(adc));
    }
    if (adc->cs & CS_START_MANY) {
        double pause = 1 + (adc->div & 0xFFFFFF) / 256.0 - CONVERSION_CLOCKS;
        if (pause > 0 && c->adc_mhz)
            schedule(c, ALARM_ADC_NEXT, pause / c->adc_mhz * 1000);
        else
            adc_start(c);
    }
}

static void adc_next(chip *c) {
    if (c->adc.cs & CS_START_MANY)
        adc_start(c);
}

static uint32_t adc_pop(chip *c) {
    adc_state *adc = &c->adc;
    if (!adc->level) {
        adc->fcs |= FCS_UNDER;
        return 0;
    }
    adc->level--;
    adc_request(c);
    return adc->fifo[adc->first++ % ADC_FIFO_DEPTH];
}

/* A fault that one RP2040 is reported to have, and no data sheet states: while clk_sys is slower than clk_adc, the
   registers read 0 and ignore writes. */
static _Bool adc_is_deaf(const chip *c) { return c->adc_needs_clock && c->cycle_nanos * c->adc_mhz > 1000.001; }

static uint32_t adc_register(chip *c, uint32_t offset) {
    adc_state *adc = &c->adc;
    switch (offset) {
    case ADC_CS:
        return adc->cs | (adc->busy ? 0 : CS_READY);
    case ADC_RESULT:
        return adc->result;
    case ADC_FCS:
        return adc->fcs | adc->level << FCS_LEVEL_SHIFT | (adc->level == ADC_FIFO_DEPTH ? FCS_FULL : 0) |
               (adc->level ? 0 : FCS_EMPTY);
    case ADC_FIFO:
        return adc_pop(c);
    case ADC_DIV:
        return adc->div;
    case ADC_INTR:
        return adc_at_threshold(adc);
    case ADC_INTE:
        return adc->enabled;
    case ADC_INTF:
        return adc->forced;
    case ADC_INTS:
        return adc_status(adc);
    default:
        return ~0u;
    }
}

static uint32_t adc_read(chip *c, uint32_t offset) {
    uint32_t value = adc_register(c, offset);
    return adc_is_deaf(c) ? 0 : value;
}

static void adc_write(chip *c, uint32_t offset, uint32_t value) {
    adc_state *adc = &c->adc;
    if (adc_is_deaf(c))
        return;
    if (offset == ADC_CS || offset == ADC_DIV) {
        adc->codes_taken = adc->codes_held; /* they were for other times */
        *(offset == ADC_CS ? &adc->cs : &adc->div) = offset == ADC_CS ? value & CS_WRITABLE : value;
        if (offset == ADC_CS && value & CS_EN && value & (CS_START_ONE | CS_START_MANY) && !adc->busy)
            adc_start(c);
        return;
    }
    if (offset == ADC_FCS)
        adc->fcs = (adc->fcs & ~value & (FCS_OVER | FCS_UNDER)) | (value & FCS_WRITABLE);
    else if (offset == ADC_INTE)
        adc->enabled = value & 1;
    else if (offset == ADC_INTF)
        adc->forced = value & 1;
    else
        return;
    set_interrupt(c, ADC_INTERRUPT, adc_status(adc));
}

/* 0 is a clock that has been stopped, as `machine.lightsleep` does. */
void set_adc_clock(chip *c, double mhz) {
    if (mhz == c->adc_mhz)
        return;
    c->adc_mhz = mhz;
    c->adc.codes_taken = c->adc.codes_held;
    if (c->adc.waits_for_clock)
        adc_start(c);
}

void reset_adc(chip *c) {
    c->adc = (adc_state){0};
    cancel(c, ALARM_ADC_DONE);
    cancel(c, ALARM_ADC_NEXT);
    set_request(c, ADC_REQUEST, 0);
    set_interrupt(c, ADC_INTERRUPT, 0);
}

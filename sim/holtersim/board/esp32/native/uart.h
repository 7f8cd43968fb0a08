/* UART0, with MicroPython's prompt and the ROM's loader on it. The computer follows whatever rate the chip has set. */

enum {
    UART0 = PER_CHIP(0x3FF40000, 0x60000000), UART_FIFO = UART0, UART_INT_RAW = UART0 + 0x04,
    UART_INT_ST = UART0 + 0x08, UART_INT_ENA = UART0 + 0x0C, UART_INT_CLR = UART0 + 0x10,
    UART_CLKDIV = UART0 + 0x14, UART_STATUS = UART0 + 0x1C,
    UART_CONF0 = UART0 + 0x20, UART_CONF1 = UART0 + 0x24, UART_LOWPULSE = UART0 + 0x28, UART_HIGHPULSE = UART0 + 0x2C,
    UART_RXD_CNT = UART0 + 0x30, UART_MEM_RX_STATUS = UART0 + PER_CHIP(0x60, 0x68),
    UART_POSPULSE = UART0 + PER_CHIP(0x68, 0x70), UART_NEGPULSE = UART_POSPULSE + 4,
    UART_AUTOBAUD = PER_CHIP(UART0 + 0x18, UART_CONF0), AUTOBAUD_EN = PER_CHIP(BIT(0), BIT(27)),
    UART_MEM_CONF = UART0 + 0x60, UART_FSM_STATUS = UART0 + PER_CHIP(0xFC, 0x6C),
    UART_CLK_CONF = UART0 + 0x78, UART_ID = UART0 + 0x80 /* the S3's */
};
enum { RXFIFO_FULL = BIT(0), TXFIFO_EMPTY = BIT(1), RXFIFO_OVF = BIT(4), RXFIFO_TOUT = BIT(8), TX_DONE = BIT(14) };
enum {
    RXFIFO_RST = BIT(17), TICK_REF_ALWAYS_ON = BIT(27), UART_FIFO_BYTES = 128, BITS_A_BYTE = 10, FIRST_BAUD = 115200
};
enum { INTERRUPT_CLOCKS = 4 }; /* of the APB, in which an interrupt that is enabled reaches a core */

/* Return the ticks of the clock that the divider counts. */
static double uart_clock_ticks(chip *c) {
    if (!S3)
        return REG(UART_CONF0) & TICK_REF_ALWAYS_ON ? c->apb_period : TICKS_A_SECOND / 1e6;
    double sources[] = {XTAL_PERIOD, c->apb_period, TICKS_A_SECOND / RC_FAST_HZ, XTAL_PERIOD}; /* by SCLK_SEL */
    return sources[FIELD(REG(UART_CLK_CONF), 20, 2)] * (FIELD(REG(UART_CLK_CONF), 12, 8) + 1);
}

static uint64_t uart_byte_ticks(chip *c) {
    double divider = FIELD(REG(UART_CLKDIV), 0, 20) + FIELD(REG(UART_CLKDIV), 20, 4) / 16.0;
    return (uint64_t)(BITS_A_BYTE * MAX(divider, 1) * uart_clock_ticks(c));
}

/* Return the bytes in the FIFO, which the one that is on the wire has left. */
static uint32_t uart_unsent(chip *c) {
    return c->uart.sent_at > c->now ? MIN((c->uart.sent_at - c->now - 1) / uart_byte_ticks(c), UART_FIFO_BYTES) : 0;
}

static uint32_t uart_raw_interrupts(chip *c) {
    if (c->uart.sent_at && c->uart.sent_at <= c->now) {
        c->uart.sent_at = 0;
        REG(UART_INT_RAW) |= TX_DONE;
    }
    return REG(UART_INT_RAW) | (uart_unsent(c) ? 0 : TXFIFO_EMPTY);
}

static uint32_t uart_read(chip *c, uint32_t address) {
    uart_state *u = &c->uart;
    uint32_t bit_clocks = (uint32_t)(TICKS_A_SECOND / FIRST_BAUD / uart_clock_ticks(c));
    uint32_t sending = u->sent_at > c->now; /* for ST_UTX_OUT, which is 0 at rest */
    switch (address) {
    case UART_FIFO: return u->read == u->written ? 0 : u->fifo[u->read++ % UART_FIFO_BYTES];
    case UART_INT_RAW: return uart_raw_interrupts(c);
    case UART_INT_ST: return uart_raw_interrupts(c) & REG(UART_INT_ENA);
    case UART_STATUS: return (S3 ? 0 : sending << 24) | uart_unsent(c) << 16 | (u->written - u->read);
    case UART_FSM_STATUS: return sending << 4;
    case UART_MEM_RX_STATUS:
        return u->written % UART_FIFO_BYTES << PER_CHIP(13, 11) | u->read % UART_FIFO_BYTES << PER_CHIP(2, 0);
    case UART_LOWPULSE: case UART_HIGHPULSE: return bit_clocks - 1; /* the shortest pulses, from which the ROM ... */
    case UART_POSPULSE: case UART_NEGPULSE: return 2 * bit_clocks - 1; /* ... finds the computer's rate */
    case UART_ID: return REG(address) & ~BIT(31); /* REG_UPDATE is done at once */
    default: return REG(address);
    }
}

static void uart_write(chip *c, uint32_t address, uint32_t value) {
    uart_state *u = &c->uart;
    uint32_t before = REG(address);
    if (address == UART_FIFO) {
        u->sent_at = MAX(u->sent_at, c->now) + uart_byte_ticks(c);
        u->outgoing[u->outgoing_count++] = (uint8_t)value;
        if (u->outgoing_count == sizeof u->outgoing)
            request(c, SENT);
        return;
    }
    if (address == UART_AUTOBAUD && value & ~before & AUTOBAUD_EN)
        REG(UART_RXD_CNT) = 0;
    if (address == UART_CONF0 && value & RXFIFO_RST)
        u->read = u->written;
    if (address == UART_INT_CLR)
        REG(UART_INT_RAW) = uart_raw_interrupts(c) & ~(value | TXFIFO_EMPTY);
    else
        REG(address) = value;
    if (address == UART_INT_ENA && value & ~before) { /* the ROM has one more store to do before its handler may run */
        c->next_event = c->now + INTERRUPT_CLOCKS * c->apb_period;
        c->running->limit = c->running->limit ? cycle_at(c, c->next_event) : 0;
    } else {
        reschedule(c);
    }
}

static void uart_receive(chip *c, uint8_t byte) {
    uart_state *u = &c->uart;
    uint32_t frame = 1u << 10 | byte << 2 | 1; /* idle, the start bit, the byte and the stop bit */
    if (REG(UART_AUTOBAUD) & AUTOBAUD_EN)
        REG(UART_RXD_CNT) = MIN(REG(UART_RXD_CNT) + __builtin_popcount((frame ^ frame >> 1) & 0x3FF), 1023);
    if (u->written - u->read < UART_FIFO_BYTES) {
        u->fifo[u->written++ % UART_FIFO_BYTES] = byte;
    } else {
        REG(UART_INT_RAW) |= RXFIFO_OVF;
        u->overruns++;
    }
}

static void uart_update(chip *c) {
    uart_state *u = &c->uart;
    if (u->arrived < u->incoming_count && !u->arrives_at)
        u->arrives_at = c->now + uart_byte_ticks(c);
    while (u->arrives_at && u->arrives_at <= c->now) {
        uart_receive(c, u->incoming[u->arrived++]);
        u->idle_since = u->arrives_at;
        u->arrives_at = u->arrived < u->incoming_count ? u->arrives_at + uart_byte_ticks(c) : 0;
    }
    if (u->arrives_at)
        wake_at(c, u->arrives_at);
    if (u->written != u->read) {
        uint32_t bits = S3 ? FIELD(REG(UART_MEM_CONF), 17, 10) : 8 * FIELD(REG(UART_CONF1), 24, 7); /* RX_TOUT_THRHD */
        uint64_t quiet_at = u->idle_since + uart_byte_ticks(c) * (BITS_A_BYTE + bits) / BITS_A_BYTE;
        if (u->written - u->read >= FIELD(REG(UART_CONF1), 0, PER_CHIP(7, 10)))
            REG(UART_INT_RAW) |= RXFIFO_FULL;
        if (c->now >= quiet_at)
            REG(UART_INT_RAW) |= RXFIFO_TOUT;
        else
            wake_at(c, quiet_at);
    }
    if (REG(UART_INT_ENA) & (TXFIFO_EMPTY | TX_DONE) && u->sent_at > c->now)
        wake_at(c, u->sent_at);
    raise_source(c, UART0_SOURCE, uart_read(c, UART_INT_ST));
}

static void uart_reset(chip *c) {
    clear_registers(c, UART0, 0x100);
    REG(UART_CLKDIV) = 0x2B6;
    REG(UART_CONF0) = PER_CHIP(0x0800001C, 0x1000001C);
    REG(UART_CONF1) = PER_CHIP(0x6060, 0x18060);
    REG(UART_CLK_CONF) = PER_CHIP(0x15122500, 0x3701000); /* on the ESP32 this is DATE, by which esptool knows it */
    if (S3)
        REG(UART_MEM_CONF) = 0x140012;
    c->uart.read = c->uart.written = 0;
    c->uart.sent_at = 0;
}

/* The DMA (RP2040 data sheet, 2.5). A transfer takes no time, and does not hold the core up. There is no sniffer. */

enum { DMA_EN = 1, INCR_READ = 1 << 4, INCR_WRITE = 1 << 5, RING_ON_WRITE = 1 << 10, IRQ_QUIET = 1 << 21 };
enum { BSWAP = 1 << 22, DMA_BUSY = 1 << 24, CONTROL_WRITABLE = 0xFFFFFF };
enum { DATA_SIZE_SHIFT = 2, RING_SIZE_SHIFT = 6, CHAIN_TO_SHIFT = 11, TREQ_SHIFT = 15 };
enum { FIRST_PACING_TIMER = 0x3B, UNPACED = 0x3F, DMA_INTERRUPT = 11 };
enum { CHANNEL_BYTES = 0x40, DMA_INTR = 0x400, INTE0 = 0x404, INTF0 = 0x408, INTS0 = 0x40C };
enum { INTE1 = 0x414, INTF1 = 0x418, INTS1 = 0x41C, PACING_TIMER0 = 0x420 };
enum { MULTI_CHAN_TRIGGER = 0x430, CHAN_ABORT = 0x444, N_CHANNELS = 0x448 };

/* A channel's four registers stand four times, in these orders. Writing the last of a row triggers the channel. */
enum { READ_ADDR, WRITE_ADDR, TRANS_COUNT, CTRL };
static const uint8_t CHANNEL_REGISTERS[16] = {
    READ_ADDR, WRITE_ADDR,  TRANS_COUNT, CTRL,
    CTRL,      READ_ADDR,   WRITE_ADDR,  TRANS_COUNT,
    CTRL,      TRANS_COUNT, READ_ADDR,   WRITE_ADDR,
    CTRL,      WRITE_ADDR,  TRANS_COUNT, READ_ADDR,
};

static uint32_t dma_status(const dma_state *dma, uint32_t line) {
    return (dma->raw & dma->enabled[line]) | dma->forced[line];
}

static void dma_interrupts(chip *c) {
    for (uint32_t line = 0; line < 2; line++)
        set_interrupt(c, DMA_INTERRUPT + line, dma_status(&c->dma, line) != 0);
}

static _Bool is_active(const dma_channel *channel) { return !(~channel->control & (DMA_EN | DMA_BUSY)); }

static uint32_t request_of(const dma_channel *channel) { return channel->control >> TREQ_SHIFT & 0x3F; }

/* Plan a channel's next transfer, if what paces it allows one. A pacing timer fires X times in Y cycles. */
static void dma_plan(chip *c, uint32_t index) {
    uint32_t request = request_of(&c->dma.channels[index]);
    if (request == UNPACED || c->requests >> request & 1) {
        schedule(c, ALARM_DMA + index, 0);
    } else if (request >= FIRST_PACING_TIMER) {
        uint32_t timer = c->dma.timers[request - FIRST_PACING_TIMER], x = timer >> 16, y = timer & 0xFFFF;
        if (x && y)
            schedule(c, ALARM_DMA + index, c->cycle_nanos * y / x);
    }
}

/* A channel that is busy ignores a trigger, and so keeps its old count. */
static void dma_trigger(chip *c, uint32_t index) {
    dma_channel *channel = &c->dma.channels[index];
    if ((channel->control & (DMA_EN | DMA_BUSY)) != DMA_EN)
        return;
    channel->control |= DMA_BUSY;
    channel->count = channel->reload;
    if (channel->count)
        dma_plan(c, index);
}

void set_request(chip *c, uint32_t number, _Bool level) {
    _Bool rises = level && !(c->requests >> number & 1);
    c->requests = (c->requests & ~(1ull << number)) | (uint64_t)level << number;
    for (uint32_t index = 0; rises && index < DMA_CHANNELS; index++)
        if (is_active(&c->dma.channels[index]) && request_of(&c->dma.channels[index]) == number)
            dma_plan(c, index);
}

static uint32_t advanced(uint32_t address, uint32_t size, uint32_t ring_bits) {
    uint32_t moving = ring_bits ? (1u << ring_bits) - 1 : ~0u;
    return (address & ~moving) | ((address + size) & moving);
}

static void dma_transfer(chip *c, uint32_t index) {
    static const uint8_t SIZES[4] = {1, 2, 4, 1};
    dma_channel *channel = &c->dma.channels[index];
    uint32_t control = channel->control, size = SIZES[control >> DATA_SIZE_SHIFT & 3];
    uint32_t ring_bits = control >> RING_SIZE_SHIFT & 15;
    uint32_t value = bus_read(c, channel->read & -size, size);
    bus_write(c, channel->write & -size, control & BSWAP ? __builtin_bswap32(value) >> (32 - 8 * size) : value, size);
    if (control & INCR_READ)
        channel->read = advanced(channel->read, size, control & RING_ON_WRITE ? 0 : ring_bits);
    if (control & INCR_WRITE)
        channel->write = advanced(channel->write, size, control & RING_ON_WRITE ? ring_bits : 0);
    if (channel->count && --channel->count) {
        dma_plan(c, index);
        return;
    }
    channel->control &= ~DMA_BUSY;
    if (!(channel->control & IRQ_QUIET)) {
        c->dma.raw |= 1u << index;
        dma_interrupts(c);
    }
    uint32_t chained = channel->control >> CHAIN_TO_SHIFT & 15;
    if (chained != index && chained < DMA_CHANNELS)
        dma_trigger(c, chained);
}

static void channel_write(chip *c, uint32_t index, uint32_t place, uint32_t value) {
    dma_channel *channel = &c->dma.channels[index];
    switch (CHANNEL_REGISTERS[place]) {
    case READ_ADDR:
        channel->read = value;
        break;
    case WRITE_ADDR:
        channel->write = value;
        break;
    case TRANS_COUNT:
        channel->reload = value;
        break;
    default:
        channel->control = (channel->control & ~CONTROL_WRITABLE) | (value & CONTROL_WRITABLE);
        if (is_active(channel))
            dma_plan(c, index);
        if (!(channel->control & DMA_EN))
            cancel(c, ALARM_DMA + index);
    }
    if (place % 4 == 3 && value) {
        dma_trigger(c, index);
    } else if (place % 4 == 3 && channel->control & IRQ_QUIET) { /* a null trigger, which ends a chain of blocks */
        c->dma.raw |= 1u << index;
        dma_interrupts(c);
    }
}

static uint32_t dma_read(chip *c, uint32_t offset) {
    dma_state *dma = &c->dma;
    if (offset < DMA_CHANNELS * CHANNEL_BYTES) {
        const dma_channel *channel = &dma->channels[offset / CHANNEL_BYTES];
        uint32_t registers[] = {channel->read, channel->write, channel->count, channel->control};
        return registers[CHANNEL_REGISTERS[offset % CHANNEL_BYTES / 4]];
    }
    if (offset - PACING_TIMER0 < sizeof dma->timers)
        return dma->timers[(offset - PACING_TIMER0) / 4];
    switch (offset) {
    case DMA_INTR:
        return dma->raw;
    case INTE0:
    case INTE1:
        return dma->enabled[offset == INTE1];
    case INTF0:
    case INTF1:
        return dma->forced[offset == INTF1];
    case INTS0:
    case INTS1:
        return dma_status(dma, offset == INTS1);
    case N_CHANNELS:
        return DMA_CHANNELS;
    default:
        return 0;
    }
}

/* `value` is the register's new value, and `ones` the bits that were written, for those that a one clears. */
static void dma_write(chip *c, uint32_t offset, uint32_t value, uint32_t ones) {
    dma_state *dma = &c->dma;
    if (offset < DMA_CHANNELS * CHANNEL_BYTES)
        channel_write(c, offset / CHANNEL_BYTES, offset % CHANNEL_BYTES / 4, value);
    else if (offset - PACING_TIMER0 < sizeof dma->timers)
        dma->timers[(offset - PACING_TIMER0) / 4] = value;
    else if (offset == DMA_INTR || offset == INTS0 || offset == INTS1)
        dma->raw &= ~ones;
    else if (offset == INTE0 || offset == INTE1)
        dma->enabled[offset == INTE1] = value & 0xFFFF;
    else if (offset == INTF0 || offset == INTF1)
        dma->forced[offset == INTF1] = value & 0xFFFF;
    for (uint32_t index = 0; index < DMA_CHANNELS; index++) {
        if (offset == MULTI_CHAN_TRIGGER && value >> index & 1)
            dma_trigger(c, index);
        if (offset == CHAN_ABORT && value >> index & 1) {
            dma->channels[index].control &= ~DMA_BUSY;
            cancel(c, ALARM_DMA + index);
        }
    }
    dma_interrupts(c);
}

void reset_dma(chip *c) {
    c->dma = (dma_state){0};
    for (uint32_t index = 0; index < DMA_CHANNELS; index++)
        c->dma.channels[index].control = index << CHAIN_TO_SHIFT;
    dma_write(c, CHAN_ABORT, ~0u, 0);
}

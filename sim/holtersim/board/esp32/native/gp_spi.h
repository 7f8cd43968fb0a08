/* SPI2 and SPI3 as masters in full duplex, which are `machine.SPI(1)` and `(2)`. Python gives the chip's answer. */

#if S3
enum { SPI2 = 0x60024000, SPI_CLOCK = 0x0C, SPI_USER = 0x10, SPI_DLEN = 0x1C, SPI_IDLE = 0x20, SPI_W0 = 0x98 };
enum {
    SPI_DMA_CONF = 0x30, SPI_INT_ENA = 0x34, SPI_INT_CLR = 0x38, SPI_INT_RAW = 0x3C, SPI_INT_ST = 0x40,
    SPI_INT_SET = 0x44
};
enum { SPI_USR = BIT(24), CK_OUT_EDGE = BIT(9), TRANS_DONE = BIT(12), DMA_RX_ENA = BIT(27), DMA_TX_ENA = BIT(28) };
#else
enum { SPI2 = 0x3FF64000, SPI_CLOCK = 0x18, SPI_USER = 0x1C, SPI_DLEN = 0x28, SPI_IDLE = 0x34, SPI_W0 = 0x80 };
enum { SPI_INT_RAW = 0x38, /* SLAVE */ SPI_DMA_OUT_LINK = 0x104, SPI_DMA_IN_LINK = 0x108 };
enum { SPI_USR = BIT(18), CK_OUT_EDGE = BIT(7), TRANS_DONE = BIT(4), TRANS_INTEN = BIT(9), LINK_START = BIT(29) };
#endif
enum { SPI_CMD = 0, CK_IDLE_EDGE = BIT(29) };

/* For each bus: the GPIO matrix's signal for its clock, which those of MISO and MOSI follow; and its own pins. */
static const struct spi_wiring {
    int signal, sck, mosi, miso;
} SPI_WIRING[] = {
#if S3
    {101, 12, 11, 13}, {66, -1, -1, -1},
#else
    {8, 14, 13, 12}, {63, 18, 23, 19},
#endif
};

bool spi_is_wired(chip *c, int bus, int sck, int mosi, int miso) {
    const struct spi_wiring *own = &SPI_WIRING[bus];
    if (sck == own->sck && mosi == own->mosi && miso == own->miso && pad_function(c, sck) == PER_CHIP(1, 4))
        return true;
    return output_signal(c, sck) == own->signal && input_pin(c, own->signal + 1) == miso &&
        output_signal(c, mosi) == own->signal + 2;
}

static void spi_begin(chip *c, int bus) {
    spi_state *spi = &c->spi[bus];
    uint32_t base = SPI2 + 0x1000 * bus, ticks = spi_clock_ticks(c, REG(base + SPI_CLOCK));
    bool idles_high = REG(base + SPI_IDLE) & CK_IDLE_EDGE, late_edge = REG(base + SPI_USER) & CK_OUT_EDGE;
#if S3
    spi->out_link = REG(base + SPI_DMA_CONF) & DMA_TX_ENA ? gdma_list(c, GDMA_OUT, GDMA_SPI2 + bus) : 0;
    spi->in_link = REG(base + SPI_DMA_CONF) & DMA_RX_ENA ? gdma_list(c, GDMA_IN, GDMA_SPI2 + bus) : 0;
#endif
    spi->count = MIN((FIELD(REG(base + SPI_DLEN), 0, 18) + 1) / 8, sizeof spi->data);
    spi->hz = (uint32_t)(TICKS_A_SECOND / ticks);
    spi->mode = 2 * idles_high + (idles_high != late_edge);
    spi->done_at = c->now + 8ull * spi->count * ticks;
    memset(spi->data, 0, spi->count);
    if (REG(base + SPI_USER) & USR_MOSI && spi->out_link)
        dma_copy(c, spi->out_link, 0, spi->data, spi->count, false);
    else if (REG(base + SPI_USER) & USR_MOSI)
        memcpy(spi->data, &REG(base + SPI_W0), MIN(spi->count, SPI_BUFFER_BYTES));
    request(c, SPI2_TRANSFER << bus);
}

static void spi_end(chip *c, int bus) {
    spi_state *spi = &c->spi[bus];
    uint32_t base = SPI2 + 0x1000 * bus;
    if (REG(base + SPI_USER) & USR_MISO && spi->in_link)
        dma_copy(c, spi->in_link, 0, spi->data, spi->count, true);
    else if (REG(base + SPI_USER) & USR_MISO)
        memcpy(&REG(base + SPI_W0), spi->data, MIN(spi->count, SPI_BUFFER_BYTES));
    spi->out_link = spi->in_link = 0;
    REG(base + SPI_CMD) = 0;
    REG(base + SPI_INT_RAW) |= TRANS_DONE;
}

static void gp_spi_write(chip *c, uint32_t address, uint32_t value) {
    uint32_t base = address & ~0xFFFu;
    int bus = base != SPI2;
    switch (address - base) {
    case SPI_CMD: /* the S3's UPDATE is done at once */
        if (value & ~REG(address) & SPI_USR)
            REG(address) = SPI_USR, spi_begin(c, bus);
        break;
#if S3
    case SPI_INT_CLR: REG(base + SPI_INT_RAW) &= ~value; break;
    case SPI_INT_SET: REG(base + SPI_INT_RAW) |= value; break;
    case SPI_INT_ENA:
#else
    case SPI_DMA_OUT_LINK: case SPI_DMA_IN_LINK:
        REG(address) = value & ~LINK_START;
        if (value & LINK_START && address - base == SPI_DMA_IN_LINK)
            c->spi[bus].in_link = first_descriptor(value);
        else if (value & LINK_START)
            c->spi[bus].out_link = first_descriptor(value);
        return;
#endif
    case SPI_INT_RAW: REG(address) = value; break;
    default: REG(address) = value; return;
    }
    reschedule(c);
}

static void gp_spi_update(chip *c, int bus) {
    uint32_t base = SPI2 + 0x1000 * bus;
    if (REG(base + SPI_CMD) && c->now >= c->spi[bus].done_at)
        spi_end(c, bus);
    else if (REG(base + SPI_CMD))
        wake_at(c, c->spi[bus].done_at);
#if S3
    raise_source(c, SPI2_SOURCE + bus, REG(base + SPI_INT_ST) = REG(base + SPI_INT_RAW) & REG(base + SPI_INT_ENA));
#else
    raise_source(c, SPI2_SOURCE + bus, REG(base + SPI_INT_RAW) & TRANS_DONE && REG(base + SPI_INT_RAW) & TRANS_INTEN);
#endif
}

static void gp_spi_reset(chip *c, int bus) {
    clear_registers(c, SPI2 + 0x1000 * bus, 0x200);
    REG(SPI2 + 0x1000 * bus + SPI_CLOCK) = 0x80003043;
    c->spi[bus].out_link = c->spi[bus].in_link = 0;
}

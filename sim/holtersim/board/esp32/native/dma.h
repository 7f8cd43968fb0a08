/* DMA's linked lists of buffers, which SPI and the S3's SHA use. A list is walked at once, and takes no time. */

/* The S3's GDMA has five channels, each of which can serve any peripheral. The ESP32's SPIs have links of their own. */
enum {
    GDMA = 0x6003F000, GDMA_CHANNELS = 5, GDMA_STRIDE = 0xC0, GDMA_IN = 0, GDMA_OUT = 0x60, GDMA_LINK = 0x20,
    GDMA_PERI_SEL = 0x48
};
enum { GDMA_SPI2 = 0, GDMA_SHA = 7, GDMA_UNUSED = 0x3F };

/* Return the address of a list's first descriptor, of which a link holds the low 20 bits; or 0. */
static uint32_t first_descriptor(uint32_t link) {
    return FIELD(link, 0, 20) ? PER_CHIP(0x3FF00000, 0x3FC00000) | FIELD(link, 0, 20) : 0;
}

static uint32_t gdma_list(chip *c, uint32_t direction, uint32_t peripheral) {
    for (uint32_t channel = GDMA + direction; channel < GDMA + GDMA_CHANNELS * GDMA_STRIDE; channel += GDMA_STRIDE)
        if (FIELD(REG(channel + GDMA_PERI_SEL), 0, 6) == peripheral)
            return first_descriptor(REG(channel + GDMA_LINK));
    return 0;
}

/* Return bytes that DMA can reach, or NULL. */
static uint8_t *dma_bytes(chip *c, uint32_t address, uint32_t count) {
    uint32_t place, last;
    if (locate(c, address, &place) == READ_WRITE && locate(c, address + count - 1, &last) == READ_WRITE)
        return c->memory + place;
    fail(c, "a DMA transfer at", address);
    return NULL;
}

/* Copy `count` bytes into a list's buffers, or out of them from the byte `skipped` on. */
static void dma_copy(chip *c, uint32_t list, uint32_t skipped, uint8_t *data, uint32_t count, bool into_list) {
    struct { uint32_t sizes, buffer, next; } descriptor;
    for (uint8_t *bytes; list && count && (bytes = dma_bytes(c, list, sizeof descriptor)); list = descriptor.next) {
        memcpy(&descriptor, bytes, sizeof descriptor);
        uint32_t length = FIELD(descriptor.sizes, into_list ? 0 : 12, 12), first = MIN(skipped, length);
        uint32_t part = MIN(count, length - first);
        if (!length || !(bytes = dma_bytes(c, descriptor.buffer, length)))
            return;
        memcpy(into_list ? bytes + first : data, into_list ? data : bytes + first, part);
        skipped -= first, data += part, count -= part;
    }
}

static void gdma_reset(chip *c) {
    for (uint32_t channel = GDMA; channel < GDMA + GDMA_CHANNELS * GDMA_STRIDE; channel += GDMA_STRIDE)
        REG(channel + GDMA_IN + GDMA_PERI_SEL) = REG(channel + GDMA_OUT + GDMA_PERI_SEL) = GDMA_UNUSED;
}

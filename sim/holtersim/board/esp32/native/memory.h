/* The ROM and the RAMs, at the addresses of the manuals' chapter "System and Memory". */

/* What may be done in a page, in the low bits of its entry. The ESP32's bus for instructions takes whole words only. */
enum { READ_WORDS = 1, READ_PARTS = 2, WRITE_WORDS = 4, WRITE_PARTS = 8, PAGE_OFFSET = 0xFFF };
enum {
    READ = READ_WORDS | READ_PARTS, READ_WRITE = READ | WRITE_WORDS | WRITE_PARTS, WORDS = READ_WORDS | WRITE_WORDS
};

static const struct region {
    uint32_t address, size, place, rights;
} REGIONS[] = {
#if S3
    {0x40000000, 0x60000, ROM, READ},
    {0x3FF00000, 0x20000, ROM + 0x60000, READ},
    {0x40370000, 0x70000, SRAM, READ_WRITE},          /* SRAM 0 and 1 */
    {0x3FC88000, 0x78000, SRAM + 0x8000, READ_WRITE}, /* SRAM 1 and 2 */
    {0x600FE000, RTC_MEMORY_SIZE, RTC_FAST_MEMORY, READ_WRITE},
#else
    {0x40000000, 0x70000, ROM, READ_WORDS},
    {0x3FF90000, 0x10000, ROM + 0x60000, READ},
    {0x3FFAE000, 0x52000, SRAM, READ_WRITE},      /* SRAM 2 and 1 */
    {0x40070000, 0x30000, SRAM + 0x52000, WORDS}, /* SRAM 0 */
    {0x3FF80000, RTC_MEMORY_SIZE, RTC_FAST_MEMORY, READ_WRITE},
    {0x400C0000, RTC_MEMORY_SIZE, RTC_FAST_MEMORY, WORDS},
#endif
};

/* On that bus the ESP32 also has SRAM 1, with its words in the opposite order. */
enum { SRAM1_AS_CODE = 0x400A0000, SRAM1_SIZE = 0x20000, SRAM1_LAST_WORD = SRAM + 0x52000 - 4 };

static void map_memory(chip *c) {
    for (const struct region *r = REGIONS; r < REGIONS + COUNT(REGIONS); r++)
        for (uint32_t offset = 0; offset < r->size; offset += PAGE_OFFSET + 1)
            c->pages[(r->address + offset) >> 12] = (r->place + offset) | r->rights;
}

/* Return what may be done at an address, and give its place in `memory`. */
static uint32_t locate(const chip *c, uint32_t address, uint32_t *place) {
    if (!S3 && address - SRAM1_AS_CODE < SRAM1_SIZE) {
        *place = SRAM1_LAST_WORD - (address - SRAM1_AS_CODE);
        return WORDS;
    }
    uint32_t entry = c->pages[address >> 12];
    *place = (entry & ~PAGE_OFFSET) | (address & PAGE_OFFSET);
    return entry & PAGE_OFFSET;
}

/* Load from memory or the flash, if that is all it takes. The host is little-endian, like the chips. */
INLINE bool quick_load(chip *c, core *k, uint32_t address, uint32_t size, uint32_t *value) {
    uint32_t entry = c->pages[address >> 12];
    const uint8_t *bytes = c->memory + (entry & ~PAGE_OFFSET) + (address & PAGE_OFFSET);
    if (RARELY(address & (size - 1)))
        return false;
    if (!(entry & (size == 4 ? READ_WORDS : READ_PARTS))) {
        if (!is_flash(address) || (!S3 && size < 4 && address >= 0x40000000) || !(bytes = mapped_cell(c, k, address)))
            return false;
        cache_fetch(c, k, address);
    }
    *value = 0;
    memcpy(value, bytes, size);
    return true;
}

INLINE bool quick_store(chip *c, uint32_t address, uint32_t size, uint32_t value) {
    uint32_t entry = c->pages[address >> 12], place = (entry & ~PAGE_OFFSET) + (address & PAGE_OFFSET);
    if (RARELY(address & (size - 1) || !(entry & (size == 4 ? WRITE_WORDS : WRITE_PARTS)) || c->is_code[place / 4]))
        return false;
    memcpy(c->memory + place, &value, size);
    return true;
}

/* Read a word of code, taking no time. */
static bool fetch_word(chip *c, const core *k, uint32_t address, uint32_t *word) {
    uint32_t place;
    const uint8_t *bytes = address >= 0x40000000 && is_flash(address) ? mapped_cell(c, k, address) : NULL;
    if (address >= 0x40000000 && locate(c, address, &place)) {
        bytes = c->memory + place;
        c->is_code[place / 4] = true;
    }
    return bytes && memcpy(word, bytes, 4);
}

/* The cache and its MMU, through which the cores see the flash in pages of 64 KB.
 *
 * Each of an ESP32's cores has 32 KB in two ways, for code and data. The S3's share one cache for code and one for
 * data, which EXTMEM sets up. A miss replaces the least recently used line, and waits until SPI0 has read all of it.
 */

enum { LINE_BYTES = 32, MMU = PER_CHIP(0x3FF10000, 0x600C5000), MMU_BYTES = PER_CHIP(0x4000, 0x800) };
enum { MMU_INVALID = PER_CHIP(BIT(8), BIT(14)), MMU_IN_PSRAM = PER_CHIP(0, BIT(15)) };

/* The ESP32's registers, among those of DPORT ... */
enum {
    PRO_CACHE_CTRL = 0x3FF00040, APP_CACHE_CTRL = 0x3FF00058, PRO_DCACHE_DBUG0 = 0x3FF003F0,
    APP_DCACHE_DBUG0 = 0x3FF00418
};
enum { CACHE_ENABLE = BIT(3), CACHE_FLUSH_ENA = BIT(4), CACHE_FLUSH_DONE = BIT(5), CACHE_IDLE = BIT(7) };

/* ... and the S3's. */
enum {
    EXTMEM = 0x600C4000, DCACHE_CTRL = EXTMEM, DCACHE_LOCK_CTRL = EXTMEM + 0x1C, DCACHE_SYNC_CTRL = EXTMEM + 0x28,
    DCACHE_PRELOAD_CTRL = EXTMEM + 0x40, DCACHE_AUTOLOAD_CTRL = EXTMEM + 0x4C, ICACHE_CTRL = EXTMEM + 0x60,
    ICACHE_LOCK_CTRL = EXTMEM + 0x7C, ICACHE_SYNC_CTRL = EXTMEM + 0x88, ICACHE_PRELOAD_CTRL = EXTMEM + 0x94,
    ICACHE_AUTOLOAD_CTRL = EXTMEM + 0xA0, CACHE_STATE = EXTMEM + 0x130, DCACHE_FREEZE = EXTMEM + 0x150,
    ICACHE_FREEZE = EXTMEM + 0x154
};
enum { ICACHE, DCACHE, ICACHE_WAY_MODE = BIT(1), ICACHE_SIZE_MODE = BIT(2) };

INLINE bool is_flash(uint32_t address) {
    if (S3)
        return address - 0x3C000000 < 0x2000000 || address - 0x42000000 < 0x2000000;
    return address - 0x3F400000 < 0x400000 || address - 0x400C2000 < 0xB3E000;
}

/* Return the cell of the flash that a core sees at an address, or NULL. */
INLINE const uint8_t *mapped_cell(chip *c, const core *k, uint32_t address) {
    bool is_data = address < 0x40000000; /* for which the ESP32 has its first 64 entries */
    uint32_t page = S3 ? FIELD(address, 16, 9) : is_data ? FIELD(address, 16, 6) : 64 + FIELD(address, 16, 8);
    uint32_t entry = REG(MMU + (S3 ? 0 : 0x2000 * k->number) + 4 * page);
    if (RARELY(entry & (MMU_INVALID | MMU_IN_PSRAM)))
        return NULL;
    return c->flash.cells + ((entry << 16 | (address & 0xFFFF)) & (c->flash.size - 1));
}

static void cache_search(chip *c, core *k, cache *h, uint32_t *set, uint32_t line) {
    if (!h->enabled)
        fail(c, "a read of the flash, with the cache off, at", line * LINE_BYTES);
    uint32_t moved = line;
    for (uint32_t way = 0; way < h->ways; way++) {
        uint32_t held = set[way];
        set[way] = moved;
        if ((moved = held) == line)
            return;
    }
    k->misses++;
    stall(c, c->fill_ticks);
}

/* Spend the time that it takes to have an address in the cache. */
INLINE void cache_fetch(chip *c, core *k, uint32_t address) {
    cache *h = &c->caches[S3 ? address < 0x40000000 : k->number];
    uint32_t line = address / LINE_BYTES, *set = h->lines + (line & h->set_mask) * h->ways;
    if (RARELY(set[0] != line || !h->enabled))
        cache_search(c, k, h, set, line);
}

static void cache_set_up(cache *h, bool enabled, uint32_t kilobytes, uint32_t ways) {
    h->enabled = enabled;
    h->ways = ways;
    h->set_mask = 1024 * kilobytes / LINE_BYTES / ways - 1;
}

static void cache_configure(chip *c) {
    if (S3) { /* lines are taken to be of 32 bytes and the data's cache of 32 KB, as MicroPython has them */
        uint32_t control = REG(ICACHE_CTRL);
        uint32_t kilobytes = control & ICACHE_SIZE_MODE ? 32 : 16;
        cache_set_up(&c->caches[ICACHE], control & 1, kilobytes, control & ICACHE_WAY_MODE ? 8 : 4);
        cache_set_up(&c->caches[DCACHE], REG(DCACHE_CTRL) & 1, 32, 4);
    } else {
        cache_set_up(&c->caches[0], REG(PRO_CACHE_CTRL) & CACHE_ENABLE, 32, 2);
        cache_set_up(&c->caches[1], REG(APP_CACHE_CTRL) & CACHE_ENABLE, 32, 2);
    }
}

static void cache_empty(chip *c, int which) {
    memset(c->caches[which].lines, 0, sizeof c->caches[which].lines);
    forget_code(c);
}

/* Whatever is asked of a cache is done at once. */
static uint32_t cache_read(chip *c, uint32_t address) {
    uint32_t value = REG(address);
    switch (address) {
    case PRO_CACHE_CTRL: case APP_CACHE_CTRL:
        return value & CACHE_FLUSH_ENA ? value | CACHE_FLUSH_DONE : value & ~CACHE_FLUSH_DONE;
    case PRO_DCACHE_DBUG0: case APP_DCACHE_DBUG0: return CACHE_IDLE;
    case ICACHE_SYNC_CTRL: case ICACHE_PRELOAD_CTRL: case DCACHE_PRELOAD_CTRL: return BIT(1);
    case ICACHE_LOCK_CTRL: case DCACHE_LOCK_CTRL: return BIT(2);
    case DCACHE_SYNC_CTRL: return BIT(3);
    case ICACHE_AUTOLOAD_CTRL: case DCACHE_AUTOLOAD_CTRL: return value | BIT(3);
    case ICACHE_FREEZE: case DCACHE_FREEZE: return (value & 3) | (value & 1) << 2;
    case CACHE_STATE: return 1 << 12 | 1; /* both are idle */
    default: return value;
    }
}

static void cache_write(chip *c, uint32_t address, uint32_t value) {
    uint32_t risen = value & ~REG(address);
    REG(address) = value;
    if ((address == PRO_CACHE_CTRL || address == APP_CACHE_CTRL) && risen & CACHE_FLUSH_ENA)
        cache_empty(c, address == APP_CACHE_CTRL);
    if ((address == ICACHE_SYNC_CTRL || address == DCACHE_SYNC_CTRL) && value & 1) /* all, not only the range */
        cache_empty(c, address == DCACHE_SYNC_CTRL ? DCACHE : ICACHE);
    cache_configure(c);
}

static void mmu_write(chip *c, uint32_t address, uint32_t value) {
    if (REG(address) != value)
        forget_code(c);
    REG(address) = value;
}

static void cache_reset(chip *c) {
    for (uint32_t offset = 0; offset < MMU_BYTES; offset += 4)
        REG(MMU + offset) = MMU_INVALID;
    if (S3)
        REG(DCACHE_CTRL + 4) = REG(ICACHE_CTRL + 4) = 3; /* each CTRL1: both cores' buses are shut */
    else
        REG(PRO_CACHE_CTRL + 4) = REG(APP_CACHE_CTRL + 4) = 0x8FF;
    cache_empty(c, 0);
    cache_empty(c, 1);
    cache_configure(c);
}

/* The cache in front of the flash (RP2040 data sheet, 2.6.3): 16 KB in two ways, for code and data alike.
 *
 * A line is two words, and each is fetched by itself, as the flash interface reads 32 bits at a time. The data sheet
 * does not say which way a new line replaces; here it is the one used longer ago.
 *
 * A fetch costs the emulator no look-up. The core takes its instructions from `fetched`, a copy of the flash in which
 * all but the words of each set's most recent way are overwritten with TRAP. Only on meeting one does it call `use`.
 */

enum { TRAP_BYTE = 0xDE, TRAP = 0xDEDE }; /* an undefined instruction */

static inline uint8_t *fetched_at(chip *c, uint32_t address) { return c->fetched + (address - FLASH_BASE); }

static inline _Bool is_recent(const chip *c, uint32_t address) {
    return c->cache.recent[address / 4 % WAY_WORDS] == (address & ~3u);
}

static inline void hide(chip *c, uint32_t address) {
    if (address != NO_WORD)
        memset(fetched_at(c, address), TRAP_BYTE, 4);
}

static inline void show(chip *c, uint32_t address) {
    if (address == NO_WORD)
        return;
    memcpy(fetched_at(c, address), c->flash + (address - FLASH_BASE), 4);
    for (int i = 0; i < BREAKPOINTS; i++)
        if ((c->cache.breakpoints[i] & ~3u) == address)
            poke(fetched_at(c, c->cache.breakpoints[i]), TRAP, 2);
}

static inline _Bool holds_line(const uint32_t *way, uint32_t line) { return way[0] == line || way[1] == line + 4; }

/* Put the word at a flash address in the most recent way of its set, and return the cycles that the core waits. */
static uint32_t use(chip *c, uint32_t address) {
    uint32_t line = address & ~7u, half = address / 4 % 2;
    uint32_t *recent = c->cache.recent + line / 4 % WAY_WORDS, *older = c->cache.older + line / 4 % WAY_WORDS;
    if (!holds_line(recent, line)) {
        _Bool kept = holds_line(older, line);
        for (int i = 0; i < 2; i++) {
            uint32_t incoming = kept ? older[i] : NO_WORD;
            hide(c, older[i] = recent[i]);
            show(c, recent[i] = incoming);
        }
    }
    if (recent[half] != NO_WORD)
        return 0;
    show(c, recent[half] = address & ~3u);
    c->cache.misses++;
    return c->cache.miss_cycles;
}

/* Return the cycles that the core waits for data from any of the flash's four windows. */
static uint32_t flash_wait(chip *c, uint32_t address) {
    enum { CACHED, NO_ALLOCATION, NO_LOOKUP, UNCACHED };
    uint32_t window = address / FLASH_BYTES % 4, cached = FLASH_BASE + (address % FLASH_BYTES & ~3u);
    if (window == CACHED)
        return use(c, cached);
    if (window == NO_ALLOCATION && (is_recent(c, cached) || c->cache.older[cached / 4 % WAY_WORDS] == cached))
        return 0;
    if (window != NO_LOOKUP || !use(c, cached))
        c->cache.misses++;
    return c->cache.miss_cycles;
}

/* A breakpoint has been set or taken away. */
void refetch(chip *c, uint32_t address) {
    if (is_recent(c, address))
        show(c, address & ~3u);
}

void flush_cache(chip *c) {
    for (int i = 0; i < WAY_WORDS; i++) {
        hide(c, c->cache.recent[i]);
        c->cache.recent[i] = c->cache.older[i] = NO_WORD;
    }
}

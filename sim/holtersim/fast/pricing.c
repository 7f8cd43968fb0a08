/* Price a trace of MicroPython's operations, through the two caches that decide what each costs.
 *
 * One is MicroPython's memory of where it last found a name (py/map.c). The other is the RP2040's flash cache, as in
 * board/rp2040/native/cache.h. The part between the two markers is read by cffi too.
 */
#include <stdint.h>

/* BEGIN DECLARATIONS */
enum { KINDS = 128, MODULES = 256, PLACES = 64, CACHE_SETS = 1024 };

typedef struct {
    uint16_t kind, times, is_last;
    uint32_t own_word;                 /* of flash, that it reads beside those of its kind; 0: none */
    uint16_t searches, passed_in_vain; /* of the tables that lack the name, and of their slots */
    uint16_t search_kind, passed;      /* in the table that has it, if its place is not remembered */
    uint16_t place, position, size;    /* where that is remembered, the name's slot, and the table's slots; 0: none */
} operation;

typedef struct {
    uint32_t cycles, line_count;
    const uint32_t *lines; /* the number of a line of flash, times four, and a bit for each of its words that is used */
} price;

typedef struct {
    price prices[KINDS];
    uint32_t miss_cycles;
    const operation *operations[MODULES];
    uint64_t spent[MODULES], total;
    uint8_t remembered[PLACES];
    uint32_t ways[CACHE_SETS][2]; /* the more recent first; each as in `lines` */
} ledger;

uint64_t settle(ledger *l, uintptr_t trace, uint32_t count);
/* END DECLARATIONS */

enum { SEARCH = 7, SLOT_PASSED = 8 }; /* as in costs.Kind */
enum { OPERATION_BITS = 16, HELPERS = 1 << 24, UNCOUNTED = 1 << 25, REPEATED = 1 << 26 };

/* Pass lines through the flash cache, and return the cycles of their misses. */
static inline uint32_t fetch(ledger *l, const uint32_t *lines, uint32_t count) {
    uint32_t misses = 0;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t used = lines[i], *ways = l->ways[used / 4 % CACHE_SETS];
        if (ways[0] == used)
            continue;
        if (ways[0] / 4 != used / 4) {
            uint32_t incoming = ways[1] / 4 == used / 4 ? ways[1] : used & ~3u;
            ways[1] = ways[0];
            ways[0] = incoming;
        }
        uint32_t absent = used & ~ways[0];
        misses += (absent & 1) + (absent >> 1);
        ways[0] |= absent;
    }
    return misses * l->miss_cycles;
}

static uint32_t touch(ledger *l, uint32_t kind) { return fetch(l, l->prices[kind].lines, l->prices[kind].line_count); }

static uint32_t cost(ledger *l, uint32_t kind, uint32_t times) {
    return times ? times * l->prices[kind].cycles + touch(l, kind) : 0;
}

static uint32_t cost_of(ledger *l, const operation *o) {
    uint32_t cycles = cost(l, o->kind, o->times);
    if (o->own_word)
        cycles += fetch(l, &(uint32_t){o->own_word / 2 * 4 | 1 << o->own_word % 2}, 1);
    cycles += cost(l, SEARCH, o->searches) + cost(l, SLOT_PASSED, o->passed_in_vain);
    if (o->size && l->remembered[o->place] % o->size != o->position) {
        l->remembered[o->place] = (uint8_t)o->position;
        cycles += cost(l, o->search_kind, 1) + cost(l, SLOT_PASSED, o->passed);
    }
    return cycles;
}

/* Price `count` steps, and return the total so far. A step has a module's number above OPERATION_BITS, and below them:
 * the first of a run of its operations; with HELPERS, a bit for each kind of helper that one of its kernels called, of
 * which only the misses are still due; with UNCOUNTED, a kind that disturbs the cache at no cost to any module;
 * with REPEATED, a kind that is done as many times as the next step says.
 */
uint64_t settle(ledger *l, uintptr_t trace, uint32_t count) {
    for (const uint32_t *step = (const uint32_t *)trace; count--; step++) {
        uint32_t module = (*step >> OPERATION_BITS) % MODULES, low = *step % (1 << OPERATION_BITS), cycles = 0;
        if (*step & UNCOUNTED) {
            touch(l, low);
        } else if (*step & REPEATED) {
            cycles = cost(l, low, *++step);
            count--;
        } else if (*step & HELPERS) {
            for (; low; low &= low - 1)
                cycles += touch(l, __builtin_ctz(low));
        } else {
            const operation *o = l->operations[module] + low;
            do
                cycles += cost_of(l, o);
            while (!o++->is_last);
        }
        l->spent[module] += cycles;
        l->total += cycles;
    }
    return l->total;
}

/* Price a trace of MicroPython's operations, through the two caches that decide what each costs.
 *
 * One is MicroPython's memory of where it last found a name (py/map.c). The other is the RP2040's flash cache, as in
 * board/rp2040/native/cache.h. Following them takes longer than running the firmware, so after OPENING entries of the
 * trace they are followed for one WINDOW in each PERIOD. In between, a run costs its mean so far.
 *
 * The part between the two markers is read by cffi too.
 */
#include <stdint.h>
#include <string.h>

/* BEGIN DECLARATIONS */
enum { KINDS = 128, PLACES = 64, CACHE_SETS = 1024, TRACE_ENTRIES = 1024 };
enum { OPENING = 131072, WINDOW = 4096, PERIOD = 131072, LEAST_SAMPLES = 8 };

typedef struct {
    uint16_t kind, times, is_last;
    uint16_t searches, passed_in_vain; /* of the tables that lack the name, and of their slots */
    uint16_t search_kind, passed;      /* in the table that has it, if its place is not remembered */
    uint16_t place, position, size;    /* where that is remembered, the name's slot, and the table's slots; 0: none */
    uint16_t first_other, other_lines; /* of the ledger's `others`, which it needs beside those of its kind */
} operation;

/* Operations that always follow each other; or, with none, the helpers of a kernel, whose misses alone are priced. */
typedef struct {
    const operation *first;
    uint64_t *spent; /* by its module */
    uint64_t sum;
    uint32_t samples, mean;
} run;

typedef struct {
    run *run;
    uint32_t helpers; /* a bit for each kind, from `first_helper` on */
} entry;

typedef struct {
    uint32_t cycles, line_count;
    const uint32_t *lines; /* the number of a line of flash, times four, and a bit for each of its words that is used */
} price;

typedef struct {
    price prices[KINDS];
    price others; /* lines that no kind has */
    uint32_t miss_cycles;
    uint32_t search, slot_passed, first_helper; /* the numbers of those kinds */
    uint64_t total;   /* cycles, the kernels' too */
    uint64_t settled; /* entries */
    /* An entry waits here, so that Python can first see what the run's operations work on. */
    entry trace[TRACE_ENTRIES];
    uint32_t waiting;
    uint8_t remembered[PLACES];
    uint32_t ways[CACHE_SETS][2]; /* the more recent first; each as in `lines` */
} ledger;

uint64_t settle(ledger *l);
void note(ledger *l, run *r, uint32_t helpers);
void charge(ledger *l, uint64_t *spent, uint32_t kind, uint32_t times);
void disturb(ledger *l, const char *kinds, uint32_t count);
void empty_cache(ledger *l);
/* END DECLARATIONS */

/* Pass lines through the flash cache, and return the cycles of their misses. */
static uint32_t fetch(ledger *l, const uint32_t *lines, uint32_t count) {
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

static uint32_t cost_of_operation(ledger *l, const operation *o) {
    uint32_t cycles = cost(l, o->kind, o->times);
    cycles += cost(l, l->search, o->searches);
    cycles += cost(l, l->slot_passed, o->passed_in_vain);
    for (uint32_t i = 0; i < o->other_lines && l->others.line_count; i++)
        cycles += fetch(l, l->others.lines + (o->first_other + i) % l->others.line_count, 1);
    if (o->size && l->remembered[o->place] % o->size != o->position) {
        l->remembered[o->place] = (uint8_t)o->position;
        cycles += cost(l, o->search_kind, 1);
        cycles += cost(l, l->slot_passed, o->passed);
    }
    return cycles;
}

static uint32_t cost_of_entry(ledger *l, entry e) {
    uint32_t cycles = 0;
    for (; e.helpers; e.helpers &= e.helpers - 1)
        cycles += touch(l, l->first_helper + __builtin_ctz(e.helpers));
    for (const operation *o = e.run->first; o; o = o->is_last ? 0 : o + 1)
        cycles += cost_of_operation(l, o);
    return cycles;
}

static int is_following(const ledger *l) { return l->settled < OPENING || l->settled % PERIOD < WINDOW; }

/* Price what waits, and return all cycles so far. */
uint64_t settle(ledger *l) {
    for (uint32_t i = 0; i < l->waiting; i++, l->settled++) {
        run *r = l->trace[i].run;
        uint32_t cycles = r->mean;
        if (is_following(l) || r->samples < LEAST_SAMPLES) {
            r->sum += cycles = cost_of_entry(l, l->trace[i]);
            r->samples++;
            r->mean = (uint32_t)((r->sum + r->samples / 2) / r->samples);
        }
        *r->spent += cycles;
        l->total += cycles;
    }
    l->waiting = 0;
    return l->total;
}

void note(ledger *l, run *r, uint32_t helpers) {
    if (l->waiting == TRACE_ENTRIES)
        settle(l);
    l->trace[l->waiting++] = (entry){r, helpers};
}

/* Price work whose amount is known only when it is done. */
void charge(ledger *l, uint64_t *spent, uint32_t kind, uint32_t times) {
    settle(l);
    uint32_t cycles = cost(l, kind, times);
    *spent += cycles;
    l->total += cycles;
}

/* Let code that is not counted drive other code out of the flash cache. */
void disturb(ledger *l, const char *kinds, uint32_t count) {
    settle(l);
    while (count-- && is_following(l))
        touch(l, *kinds++);
}

/* As a write to the flash does. */
void empty_cache(ledger *l) {
    settle(l);
    if (is_following(l))
        memset(l->ways, 0, sizeof l->ways);
}

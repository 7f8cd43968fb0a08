/* All that the C part of the board engine keeps. The part between the two markers is read by cffi too. */
#include <stdint.h>
#include <string.h>

/* BEGIN DECLARATIONS */
enum { ROM_BYTES = 0x4000, RAM_BYTES = 0x42000, FLASH_BYTES = 0x1000000, DPRAM_BYTES = 0x1000 };
enum { GUARD_BYTES = 0x1000 }; /* further than a short branch reaches */
enum { WAY_WORDS = 2048, NO_WORD = 0, BREAKPOINTS = 4, TIMER_ALARMS = 4, DMA_CHANNELS = 12, ADC_FIFO_DEPTH = 4 };
enum { ALARM_HOST, ALARM_ADC_DONE, ALARM_ADC_NEXT, ALARM_TIMER, ALARM_DMA = 7, ALARMS = 19 };
enum { FAULT_NONE, FAULT_MISALIGNED, FAULT_NO_CODE, FAULT_UNDEFINED };

/* The fields from `ipsr` on have the names under which rp2040py's NVIC and SysTick registers look for them. */
typedef struct {
    uint32_t r[16], apsr;
    uint32_t other_sp; /* the stack pointer that is not in use */
    _Bool primask, process_stack, unprivileged, event, asleep;
    uint32_t fault, fault_address;
    uint32_t ipsr, vtor, shpr2, shpr3;
    uint32_t pending_interrupts, enabled_interrupts, interrupt_priorities[4];
    _Bool pending_nmi, pending_svcall, pending_pend_sv, pending_systick, interrupts_updated;
} core_state;

typedef struct {
    uint32_t recent[WAY_WORDS], older[WAY_WORDS]; /* the addresses of the words in the two ways */
    uint32_t miss_cycles;
    uint64_t misses;
    uint32_t breakpoints[BREAKPOINTS];
} cache_state;

typedef struct {
    double due[ALARMS];
    uint64_t order[ALARMS], count; /* of two that are due at once, the one set first goes first */
    uint32_t armed;
} alarm_state;

typedef struct {
    double epoch;
    uint32_t latched_high, targets[TIMER_ALARMS], raw, enabled, forced;
} timer_state;

typedef struct {
    uint32_t dividend, divisor, quotient, remainder, status, spinlocks;
} sio_state;

typedef struct {
    uint32_t cs, fcs, div, result, enabled, forced;
    uint32_t fifo[ADC_FIFO_DEPTH], first, level, converting;
    _Bool busy, waits_for_clock;
    uint32_t codes_taken, codes_held;
} adc_state;

typedef struct {
    uint32_t read, write, count, reload, control;
} dma_channel;

typedef struct {
    dma_channel channels[DMA_CHANNELS];
    uint32_t raw, enabled[2], forced[2], timers[4];
} dma_state;

typedef struct {
    core_state core;
    int64_t cycles;  /* that the core has run, its waits for memory included */
    int64_t until;   /* the count at which it must next look up from its work */
    int64_t clocked; /* the count that `nanos` stands for */
    double nanos, cycle_nanos, asleep_nanos, held_nanos, adc_mhz;
    double converted_at; /* the end of the latest conversion */
    _Bool timed;   /* False gives rp2040py's cycles */
    _Bool held;    /* the core stands still: it waits for the flash, or has no power */
    _Bool adc_needs_clock; /* see `adc_is_deaf` */
    _Bool stopped; /* `run` is to return */
    uint64_t requests;         /* the DREQ lines */
    const uint16_t *adc_codes; /* what the next conversions give */
    uint32_t steady_address, steady_value; /* a register that cannot change before Python is next called */

    /* The rest of the chip is Python's. */
    uint32_t (*host_read)(uint32_t address);
    void (*host_write)(uint32_t address, uint32_t value, uint32_t size);
    void (*host_alarm)(void);
    void (*host_codes)(void);
    void (*host_breakpoint)(uint32_t address);

    alarm_state alarms;
    timer_state timer;
    sio_state sio;
    adc_state adc;
    dma_state dma;
    cache_state cache;

    uint8_t guard_0[GUARD_BYTES], ram[RAM_BYTES];
    uint8_t guard_1[GUARD_BYTES], rom[ROM_BYTES];
    uint8_t guard_2[GUARD_BYTES], fetched[FLASH_BYTES]; /* the flash as the core fetches from it: see cache.h */
    uint8_t guard_3[GUARD_BYTES], flash[FLASH_BYTES], dpram[DPRAM_BYTES];
} chip;

void prepare(chip *c);
void run(chip *c);
void set_host_alarm(chip *c, double due, uint64_t order);
void set_interrupt(chip *c, uint32_t number, _Bool level);
void set_request(chip *c, uint32_t number, _Bool level);
void set_adc_clock(chip *c, double mhz);
uint32_t pending_exception(chip *c, uint32_t interrupts, int below);
uint32_t bus_read(chip *c, uint32_t address, uint32_t size);
void bus_write(chip *c, uint32_t address, uint32_t value, uint32_t size);
void flush_cache(chip *c);
void refetch(chip *c, uint32_t address);
void reset_core(chip *c);
void reset_timer(chip *c);
void reset_adc(chip *c);
void reset_dma(chip *c);
/* END DECLARATIONS */

#define FLASH_BASE 0x10000000u
#define RAM_BASE 0x20000000u
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* Memory is read in place, so the host must be little-endian, as the RP2040 is. */
typedef uint16_t __attribute__((may_alias)) halfword;
typedef uint32_t __attribute__((may_alias)) word;

static inline uint32_t peek(const uint8_t *at, uint32_t size) {
    return size == 4 ? *(const word *)at : size == 2 ? *(const halfword *)at : *at;
}

static inline void poke(uint8_t *at, uint32_t value, uint32_t size) {
    if (size == 4)
        *(word *)at = value;
    else if (size == 2)
        *(halfword *)at = (uint16_t)value;
    else
        *at = (uint8_t)value;
}

/* Have the core look up after the present instruction: an alarm or an interrupt may have changed. */
static inline void attend(chip *c) { c->until = c->cycles; }

/* Bring the time up to the cycle count. */
static inline void catch_up(chip *c) {
    c->nanos += (double)(c->cycles - c->clocked) * c->cycle_nanos;
    c->clocked = c->cycles;
}

/* To be called before any of the `host_` functions, which may change anything. */
static inline void enter_host(chip *c) {
    c->steady_address = 0;
    attend(c);
}

static inline void schedule(chip *c, uint32_t alarm, double nanos) {
    c->alarms.due[alarm] = c->nanos + nanos;
    c->alarms.order[alarm] = ++c->alarms.count;
    c->alarms.armed |= 1u << alarm;
    attend(c);
}

static inline void cancel(chip *c, uint32_t alarm) { c->alarms.armed &= ~(1u << alarm); }

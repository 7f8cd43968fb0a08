/* All that a chip holds, and what every part of it may call. Python sees what lies between the two marks.
 *
 * Time is in ticks of 480 MHz, the PLL's rate, which every clock of the processor and its buses divides. Registers
 * and their fields have the names that Espressif's register descriptions (SVD) give them.
 */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* BEGIN DECLARATIONS */
typedef struct {
    uint8_t operation, r, s, t;
    uint8_t quads;      /* how many fours of registers beyond the first it reaches */
    uint8_t start, end; /* in bytes from the start of its block */
    uint8_t cycles;     /* of its block up to its own end */
    uint32_t immediate, target;
    uint32_t leads_to;  /* the block that followed when a core last left its own here */
} instruction;

typedef struct {
    uint32_t pc, next;   /* `next` is the block before it with the same hash, or 0 */
    uint8_t size, quads; /* its bytes, and the most quads of any of its instructions */
    _Bool from_flash;    /* so it is fetched through the cache */
    uint8_t spin_cycles; /* of a turn, if it begins with a loop that only waits for a word of memory to change */
} block;

typedef union { block head; instruction in; } code_cell; /* a block's instructions follow its head */

typedef struct {
    uint32_t ar[76]; /* 64, and the first 12 again for a window that wraps */
    uint32_t *a;     /* the window */
    uint32_t pc, free_quads, loop_end;
    uint32_t lines, latched;  /* interrupts: those that the matrix holds high, and those that stay until cleared */
    uint64_t cycles, limit;   /* where it is on the clock that both cores share, and where it must pause */
    uint64_t busy, misses;    /* cycles that it ran or waited for memory; lines that it had the cache fetch */
    uint64_t compare_at[3];   /* the cycle at which CCOUNT next equals each CCOMPARE */
    uint32_t ccount_offset, number;
    _Bool waiting, awake, resetting;
    uint32_t sr[256], ur[256];
    float f[16];
} core;

typedef struct {
    uint32_t lines[1024]; /* by set, the most recently used first */
    uint32_t ways, set_mask;
    _Bool enabled;
} cache;

typedef struct { uint64_t value, since; } counter;
typedef struct { uint64_t since; uint32_t stage; } watchdog;

typedef struct {
    const uint8_t *incoming; /* what the computer has sent, of which `arrived` bytes are over the wire */
    uint32_t incoming_count, arrived;
    uint64_t arrives_at, idle_since, sent_at;
    uint8_t fifo[128];
    uint32_t read, written, overruns;
    uint8_t outgoing[4096];
    uint32_t outgoing_count;
} uart_state;

typedef struct {
    uint8_t *cells;
    uint32_t size, status;
    uint32_t address, count; /* of the write that has been asked for */
    uint8_t page[256];
    _Bool erasing, polled, may_skip;
    uint64_t busy_until;
} flash_state;

typedef struct {
    uint8_t data[4096]; /* what is sent, which Python replaces with the answer */
    uint32_t count, hz, mode, out_link, in_link;
    uint64_t done_at;
} spi_state;

typedef struct {
    uint64_t driven, outside; /* the pins that something outside drives, and their levels */
    uint64_t levels, watched;
} gpio_state;

typedef struct {
    const double *codes, *noise; /* the input from `first` on, at every `step`; what each conversion adds */
    uint32_t code_count, noise_count, conversions;
    uint64_t first, step, end;   /* from `end` on the ULP stands still */
    uint64_t converted_at;       /* the ULP's latest conversion */
    int32_t channel;             /* that has the input */
    _Bool watched;
} analog_state;

typedef struct {
    uint16_t r[4];
    uint32_t pc;
    _Bool awake, zero, overflow;
    double next;    /* the time of its next instruction or start, or 0 while it is off */
    double slowing; /* of its timer's oscillator since that was calibrated, as a share */
} ulp_state;

/* Why `run` returns early, in `requests`. */
enum {
    SENT = 1,          /* the UART's `outgoing` is nearly full */
    FLASH_WRITE = 2,   /* the flash is to be changed, and `busy_until` set */
    SPI2_TRANSFER = 4, /* the bus's `data` are to be answered */
    SPI3_TRANSFER = 8,
    PINS_CHANGED = 16, /* a watched one */
    ULP_STARTED = 32,
    CONVERTED = 64,    /* by the processor, while that is watched */
    WAS_RESET = 128,
    TOLD = 256,        /* `told_value` was stored at `told_offset` in the page that no peripheral has */
    ENTERED = 512,     /* a traced function */
    LEFT = 1024,
    FAILED = 2048      /* `failure` says how, and `failure_at` where */
};

typedef struct {
    core cores[2];
    core *running;
    uint64_t now, next_event, until;
    uint64_t epoch, epoch_cycles; /* the time and the cycle of the last change of clock */
    uint32_t period, apb_period;  /* ticks of a cycle of the processor, and of the peripherals' bus */
    uint32_t requests, reset_cause, strap, random, sources[4];
    struct { uint32_t first, size; } traced[2]; /* functions */
    uint32_t told_offset, told_value, failure_at;
    const char *failure;
    _Bool powered, stepping;
    uint32_t fill_ticks; /* of a line of the cache */

    counter timers[2][3], units[2];
    watchdog watchdogs[3];
    uint64_t targets[3], rtc_since;
    _Bool armed[3];
    uint32_t sha[8], efuses[128];
    uint8_t analog_registers[65536];
    cache caches[2];
    uart_state uart;
    flash_state flash;
    spi_state spi[2];
    gpio_state gpio;
    analog_state analog;
    ulp_state ulp;

    uint32_t registers[262144]; /* of the peripherals, by the low 20 bits of their addresses */
    uint32_t pages[1048576];    /* for each 4 KB of addresses: its place in `memory`, and what may be done there */
    uint8_t memory[1073152];    /* ROM, SRAM and the RTC's memories */
    _Bool is_code[268288];      /* for each word of it, whether a block was decoded from it */
    uint32_t code_count, forgettings, latest_block[65536];
    code_cell code[524288];
} chip;

void power_up(chip *c);
void run(chip *c, uint64_t until);
void step(chip *c);
uint32_t peek(chip *c, uint32_t address, int size);
void poke(chip *c, uint32_t address, uint32_t value);
void sense_pins(chip *c);
_Bool spi_is_wired(chip *c, int bus, int sck, int mosi, int miso);
/* END DECLARATIONS */

#define PER_CHIP(esp32, s3) (S3 ? (s3) : (esp32))
#define REG(address) (c->registers[((address) & 0xFFFFF) >> 2])
#define BIT(number) (1u << (number))
#define FIELD(word, first, bits) ((word) >> (first) & (BIT(bits) - 1))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define COUNT(array) (sizeof(array) / sizeof *(array))
#define RARELY(condition) __builtin_expect(!!(condition), 0)
#define INLINE static inline __attribute__((always_inline))
#define NEVER UINT64_MAX

#define TICKS_A_SECOND 480e6
#define XTAL_HZ 40e6
#define RC_FAST_HZ PER_CHIP(8.5e6, 17.5e6) /* the two RC oscillators, at the rates that ESP-IDF expects */
#define RC_SLOW_HZ PER_CHIP(150e3, 136e3)
enum { XTAL_PERIOD = 12, APB_PERIOD = 6 };

/* Places in `memory`. */
enum { ROM = 0, SRAM = 0x80000, RTC_FAST_MEMORY = 0x102000, RTC_SLOW_MEMORY = 0x104000, RTC_MEMORY_SIZE = 0x2000 };

static uint32_t sign_extend(uint32_t value, int bits) {
    return (uint32_t)((int32_t)(value << (32 - bits)) >> (32 - bits));
}

static uint64_t time_of(const chip *c, uint64_t cycles) { return c->epoch + (cycles - c->epoch_cycles) * c->period; }

/* Return the first cycle that is not before a time. */
static uint64_t cycle_at(const chip *c, uint64_t time) {
    return c->epoch_cycles + (MAX(time, c->epoch) - c->epoch + c->period - 1) / c->period;
}

/* Pause the running core, and have every part look at its state again. */
static void reschedule(chip *c) {
    c->next_event = 0;
    c->running->limit = 0;
}

/* Have that happen at a later time. Each part asks again whenever it looks. */
static void wake_at(chip *c, uint64_t time) { c->next_event = MIN(c->next_event, time); }

static void request(chip *c, uint32_t what) {
    c->requests |= what;
    c->running->limit = 0;
}

/* Report what a chip would crash on, or what is not modelled. */
static void fail(chip *c, const char *failure, uint32_t at) {
    c->failure = failure;
    c->failure_at = at;
    request(c, FAILED);
}

/* Keep the running core waiting. */
static void stall(chip *c, uint32_t ticks) { c->running->cycles += (ticks + c->period - 1) / c->period; }

static void raise_source(chip *c, int source, bool level) {
    c->sources[source >> 5] |= (uint32_t)level << (source & 31);
}

static void clear_registers(chip *c, uint32_t first, uint32_t bytes) { memset(&REG(first), 0, bytes); }

static uint64_t join(uint32_t high, uint32_t low) { return (uint64_t)high << 32 | low; }

static uint32_t random_word(chip *c) { /* Marsaglia's xorshift */
    c->random ^= c->random << 13;
    c->random ^= c->random >> 17;
    return c->random ^= c->random << 5;
}

static void forget_code(chip *c) {
    if (c->code_count) {
        c->code_count = 0;
        c->forgettings++;
        memset(c->latest_block, 0, sizeof c->latest_block);
        memset(c->is_code, 0, sizeof c->is_code);
    }
}

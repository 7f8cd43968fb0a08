/* The whole chip: its parts, its resets, and the loop that takes the two cores and the peripherals through time. */
#include "state.h"

#include "decode.h"
#include "exceptions.h"

#include "cache.h"
#include "memory.h"

#include "interrupt_matrix.h"
#include "wdt.h"
#include "timg.h"
#include "systimer.h"
#include "uart.h"
#include "nor_flash.h"
#include "spi_mem.h"
#include "io_mux.h"
#include "gpio.h"
#include "dma.h"
#include "gp_spi.h"
#include "sens.h"
#include "ulp.h"
#include "sha.h"
#include "efuse.h"
#include "regi2c.h"
#include "usb.h"
#include "slc.h"
#include "system.h"
#include "rtc_cntl.h"

#include "bus.h"
#include "fpu.h"
#include "blocks.h"
#include "core.h"

enum { MOST_AHEAD = 64 }; /* cycles by which one core runs ahead of the other, while both are awake */

/* Reset all but the RTC's domain. */
static void reset_system(chip *c) {
    uint32_t first = RTC_CNTL & 0xFFFFF, past = first + RTC_DOMAIN_BYTES;
    clear_registers(c, 0, first);
    clear_registers(c, past, sizeof c->registers - past);
    REG(SW_CPU_STALL) = 0;
    if (S3)
        gdma_reset(c);
    else
        REG(RTC_CLK_CONF) &= ~(3u << 27); /* SOC_CLK_SEL */
    system_reset(c);
    reset_peripherals(c, UINT32_MAX);
    interrupt_matrix_reset(c);
    spi_mem_reset(c);
    cache_reset(c);
    gpio_reset(c);
    set_clocks(c);
}

static void reset(chip *c, enum reset_cause cause) {
    bool cpu_alone = cause == SW_CPU_RESET || cause == TGWDT_CPU_RESET || cause == RTCWDT_CPU_RESET;
    if (cause == POWERON_RESET || cause == RTCWDT_RTC_RESET)
        rtc_domain_reset(c);
    if (!cpu_alone)
        reset_system(c);
    for (core *k = c->cores; k < c->cores + (cpu_alone ? 1 : 2); k++) {
        core_reset(c, k);
        note_reset(c, k, cause);
    }
    c->reset_cause = 0;
    if (cause != POWERON_RESET && cause != SW_CPU_RESET)
        request(c, WAS_RESET);
}

/* Start afresh, as when the power comes or EN is let go. RAM holds what chance gives it. */
void power_up(chip *c) {
    c->running = c->cores;
    c->cores[1].number = 1;
    if (!c->period)
        c->period = c->apb_period = XTAL_PERIOD;
    for (uint32_t place = SRAM; place < sizeof c->memory; place += 4) {
        uint32_t word = random_word(c);
        memcpy(c->memory + place, &word, 4);
    }
    c->powered = true;
    map_memory(c);
    reset(c, POWERON_RESET);
}

/* Have every part do what is due, and say when it next has something to do. */
static void update(chip *c) {
    if (c->reset_cause && c->powered)
        reset(c, c->reset_cause);
    if (c->cores[1].resetting) {
        c->cores[1].resetting = false;
        core_reset(c, &c->cores[1]);
        note_reset(c, &c->cores[1], SW_CPU_RESET);
    }
    c->next_event = NEVER;
    memset(c->sources, 0, sizeof c->sources);
    uart_update(c);
    if (c->powered) {
        for (int number = 0; number < 2; number++) {
            timg_update(c, number);
            gp_spi_update(c, number);
        }
        if (S3)
            systimer_update(c);
        gpio_update(c);
        system_update(c);
        rtc_cntl_update(c);
    }
    for (core *k = c->cores; k < c->cores + 2; k++) {
        if (!k->awake)
            k->cycles = MAX(k->cycles, cycle_at(c, c->now));
        core_timers_update(c, k);
        interrupt_matrix_update(c, k);
        bool is_held = !c->powered || is_stalled(c, k) || (k->number && core_1_is_held(c));
        k->awake = !is_held && (!k->waiting || interrupt_level(k));
        if (k->awake && k->waiting)
            take_interrupt(k);
    }
}

/* A core has found the flash busy, and will ask again and again while ESP-IDF keeps the other spinning. Unless that one
 * has an interrupt to serve, skip to the end of the write, or to whatever happens before. */
static void wait_for_flash(chip *c, core *k) {
    core *other = &c->cores[!k->number];
    uint64_t until = MIN(c->flash.busy_until, MIN(c->next_event, c->until));
    c->flash.polled = false;
    if (until <= c->now || (other->awake && (masked_level(other) || interrupt_level(other))))
        return;
    k->cycles = MAX(k->cycles, cycle_at(c, until));
    other->cycles = MAX(other->cycles, k->cycles);
}

/* Return the core that is awake and furthest behind, or NULL. */
static core *next_core(chip *c) {
    core *first = &c->cores[0], *second = &c->cores[1];
    return second->awake && (!first->awake || second->cycles < first->cycles) ? second : first->awake ? first : NULL;
}

/* Run until a time, or until there are `requests`. */
void run(chip *c, uint64_t until) {
    c->until = until;
    while (!c->requests) {
        core *k = next_core(c);
        c->now = MAX(c->now, k ? time_of(c, k->cycles) : MIN(c->next_event, until));
        if (c->now >= c->next_event) {
            update(c);
        } else if (c->now >= until) {
            ulp_catch_up(c);
            return;
        } else {
            core *other = &c->cores[!k->number];
            k->limit = MIN(cycle_at(c, MIN(c->next_event, until)), other->awake ? other->cycles + MOST_AHEAD : NEVER);
            run_core(c, c->running = k);
            if (c->flash.polled)
                wait_for_flash(c, k);
        }
    }
}

/* Have the first core do one instruction, and nothing else happen. */
void step(chip *c) {
    if (!c->stepping)
        forget_code(c);
    c->stepping = true;
    c->cores[0].limit = 0;
    run_core(c, c->running = c->cores);
}

/* Read as the core that ran last would, but taking no time and leaving the cache as it is. */
uint32_t peek(chip *c, uint32_t address, int size) {
    uint32_t value = 0, place;
    const struct peripheral *peripheral;
    const uint8_t *bytes = is_flash(address) ? mapped_cell(c, c->running, address) : NULL;
    if (locate(c, address, &place))
        bytes = c->memory + place;
    if (address - RTC_SLOW_ADDRESS < RTC_MEMORY_SIZE)
        bytes = c->memory + RTC_SLOW_MEMORY + (address - RTC_SLOW_ADDRESS);
    if (bytes)
        memcpy(&value, bytes, size);
    else if ((peripheral = find_peripheral(&address)))
        value = peripheral->read(c, address);
    return value;
}

/* Store a word, as that core would. */
void poke(chip *c, uint32_t address, uint32_t value) { bus_store(c, c->running, address, 4, value); }

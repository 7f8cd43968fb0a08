/* The part of the board engine that Python would be too slow for: the core, the flash cache, and the four peripherals
 * that a recording keeps busy. Those four behave as rp2040py's do, and the tests hold each against its original.
 */
#include "state.h"

#include "cache.h"
#include "exceptions.h"

#include "adc.h"
#include "dma.h"
#include "sio.h"
#include "timer.h"

#include "bus.h"
#include "core.h"

enum { LONGEST_SLICE = 1 << 30 }; /* cycles */

/* Fill with TRAP all that the core must not simply run into. */
void prepare(chip *c) {
    uint8_t *guards[] = {c->guard_0, c->guard_1, c->guard_2, c->guard_3};
    for (int i = 0; i < 4; i++)
        memset(guards[i], TRAP_BYTE, GUARD_BYTES);
    memset(c->fetched, TRAP_BYTE, FLASH_BYTES);
}

/* Python keeps its own alarms, and sets this one to the first of them. */
void set_host_alarm(chip *c, double due, uint64_t order) {
    c->alarms.due[ALARM_HOST] = due;
    c->alarms.order[ALARM_HOST] = order;
}

static uint32_t first_alarm(const alarm_state *alarms) {
    uint32_t first = ALARM_HOST;
    for (uint32_t others = alarms->armed; others; others &= others - 1) {
        uint32_t other = __builtin_ctz(others);
        if (alarms->due[other] < alarms->due[first] ||
            (alarms->due[other] == alarms->due[first] && alarms->order[other] < alarms->order[first]))
            first = other;
    }
    return first;
}

static void fire(chip *c, uint32_t alarm) {
    cancel(c, alarm);
    if (alarm >= ALARM_DMA) {
        dma_transfer(c, alarm - ALARM_DMA);
    } else if (alarm >= ALARM_TIMER) {
        timer_fire(c, alarm - ALARM_TIMER);
    } else if (alarm == ALARM_ADC_NEXT) {
        adc_next(c);
    } else if (alarm == ALARM_ADC_DONE) {
        adc_done(c);
    } else {
        enter_host(c);
        c->host_alarm();
    }
}

/* Fire the alarms that are due, each at its own time, and return how long it is until the next. */
static double fire_due(chip *c) {
    double now = c->nanos;
    uint32_t alarm;
    while (c->alarms.due[alarm = first_alarm(&c->alarms)] <= now) {
        c->nanos = c->alarms.due[alarm];
        fire(c, alarm);
    }
    c->nanos = now;
    return c->alarms.due[alarm] - now;
}

/* Run until `stopped` is set, which one of Python's alarms must see to. Alarms fire between instructions. */
void run(chip *c) {
    core_state *core = &c->core;
    c->steady_address = 0;
    for (double free_nanos = fire_due(c); !c->stopped; free_nanos = fire_due(c)) {
        _Bool runs = !c->held && !core->fault;
        if (runs && any_pending(core))
            take_exception(c);
        if (runs && !core->asleep) {
            double slice = free_nanos / c->cycle_nanos;
            int64_t whole = slice < LONGEST_SLICE ? (int64_t)slice : LONGEST_SLICE;
            c->until = c->clocked + whole + (whole < slice);
            execute(c);
            if (core->ipsr && core->r[PC] >= RETURN_TO_HANDLER - 1)
                leave_exception(c);
            catch_up(c);
        } else {
            c->nanos += free_nanos;
            *(runs ? &c->asleep_nanos : &c->held_nanos) += free_nanos;
        }
    }
}

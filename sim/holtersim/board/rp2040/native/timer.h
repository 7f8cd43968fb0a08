/* The microsecond timer (RP2040 data sheet, 4.6), which MicroPython reads dozens of times around each sleep. */

enum { TIMEHR = 0x08, TIMELR = 0x0C, ALARM0 = 0x10, ARMED = 0x20, TIMERAWH = 0x24, TIMERAWL = 0x28, PAUSE = 0x30 };
enum { TIMER_INTR = 0x34, TIMER_INTE = 0x38, TIMER_INTF = 0x3C, TIMER_INTS = 0x40 };
enum { TIMER_MASK = (1 << TIMER_ALARMS) - 1 };

static double timer_micros(const chip *c) { return (c->nanos - c->timer.epoch) / 1000; }

static uint32_t timer_status(const timer_state *timer) { return (timer->raw & timer->enabled) | timer->forced; }

static void timer_interrupts(chip *c) {
    for (uint32_t i = 0; i < TIMER_ALARMS; i++)
        set_interrupt(c, i, timer_status(&c->timer) >> i & 1);
}

static uint32_t timer_read(chip *c, uint32_t offset) {
    timer_state *timer = &c->timer;
    uint64_t micros = (uint64_t)timer_micros(c);
    if (offset - ALARM0 < 4 * TIMER_ALARMS)
        return timer->targets[(offset - ALARM0) / 4];
    switch (offset) {
    case TIMEHR:
        return timer->latched_high;
    case TIMELR:
        timer->latched_high = micros >> 32;
        return (uint32_t)micros;
    case TIMERAWH:
        return micros >> 32;
    case TIMERAWL:
        return (uint32_t)micros;
    case ARMED:
        return c->alarms.armed >> ALARM_TIMER & TIMER_MASK;
    case PAUSE:
        return 0;
    case TIMER_INTR:
        return timer->raw;
    case TIMER_INTE:
        return timer->enabled;
    case TIMER_INTF:
        return timer->forced;
    case TIMER_INTS:
        return timer_status(timer);
    default:
        return ~0u;
    }
}

/* `value` is the register's new value, and `ones` the bits that were written, for those that a one clears. */
static void timer_write(chip *c, uint32_t offset, uint32_t value, uint32_t ones) {
    timer_state *timer = &c->timer;
    if (offset - ALARM0 < 4 * TIMER_ALARMS) {
        uint32_t index = (offset - ALARM0) / 4, micros = (uint32_t)(int64_t)(value - timer_micros(c));
        timer->targets[index] = value;
        schedule(c, ALARM_TIMER + index, micros * 1000.0);
    } else if (offset == ARMED) {
        c->alarms.armed &= ~((ones & TIMER_MASK) << ALARM_TIMER);
    } else if (offset == TIMER_INTR) {
        timer->raw &= ~ones;
    } else if (offset == TIMER_INTE) {
        timer->enabled = value & TIMER_MASK;
    } else if (offset == TIMER_INTF) {
        timer->forced = value & TIMER_MASK;
    }
    timer_interrupts(c);
}

static void timer_fire(chip *c, uint32_t index) {
    c->timer.raw |= 1u << index;
    timer_interrupts(c);
}

void reset_timer(chip *c) {
    c->timer = (timer_state){.epoch = c->nanos};
    timer_write(c, ARMED, 0, TIMER_MASK);
}

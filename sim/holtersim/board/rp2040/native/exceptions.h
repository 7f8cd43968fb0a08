/* Exceptions and the special registers (ARMv6-M Architecture Reference Manual, B1.4 and B1.5).
 *
 * As in rp2040py, whose NVIC registers work on this state, a peripheral's interrupt is pending while its line is high.
 */

enum { SP = 13, LR = 14, PC = 15 };
enum { NMI = 2, SVCALL = 11, PENDSV = 14, SYSTICK = 15, FIRST_INTERRUPT = 16 };
enum { WIRED_INTERRUPTS = 26 }; /* the others are raised by software alone */
enum { THREAD_PRIORITY = 4 };   /* below the four levels that an exception can have */
enum { FRAME_BYTES = 32, THUMB_BIT = 1 << 24, PADDED_BIT = 1 << 9 };

/* The Cortex-M0+ Technical Reference Manual gives the entry. It has no figure for the return, which is taken to be that
 * of a POP of the frame's eight words. */
enum { ENTRY_CYCLES = 15, RETURN_CYCLES = 3 + 8 };

#define RETURN_TO_HANDLER 0xFFFFFFF1u
#define RETURN_TO_MAIN 0xFFFFFFF9u
#define RETURN_TO_PROCESS 0xFFFFFFFDu
#define FLAG_BITS 0xF0000000u

static const uint8_t STACKED[] = {0, 1, 2, 3, 12, LR, PC}; /* and then xPSR */

/* Stock MicroPython's HardFault handler is a breakpoint, which locks the core up. So this does. */
static void lock_up(chip *c, uint32_t fault, uint32_t address) {
    c->core.fault = fault;
    c->core.fault_address = address;
    c->stopped = 1;
    attend(c);
}

void set_interrupt(chip *c, uint32_t number, _Bool level) {
    c->core.pending_interrupts = (c->core.pending_interrupts & ~(1u << number)) | (uint32_t)level << number;
    attend(c);
}

static inline _Bool any_pending(const core_state *core) {
    return (core->pending_interrupts & core->enabled_interrupts) | core->pending_nmi | core->pending_svcall |
           core->pending_pend_sv | core->pending_systick;
}

static int priority_of(const core_state *core, uint32_t exception) {
    switch (exception) {
    case NMI:
        return -2;
    case SVCALL:
        return core->shpr2 >> 30;
    case PENDSV:
        return core->shpr3 >> 22 & 3;
    case SYSTICK:
        return core->shpr3 >> 30;
    }
    for (int level = 0; level < THREAD_PRIORITY && exception >= FIRST_INTERRUPT; level++)
        if (core->interrupt_priorities[level] >> (exception - FIRST_INTERRUPT) % 32 & 1)
            return level;
    return THREAD_PRIORITY;
}

/* Return the most urgent pending exception with a priority number `below` the given one, or 0. */
uint32_t pending_exception(chip *c, uint32_t interrupts, int below) {
    const core_state *core = &c->core;
    uint64_t pending = (uint64_t)interrupts << FIRST_INTERRUPT | core->pending_nmi << NMI |
                       core->pending_svcall << SVCALL | core->pending_pend_sv << PENDSV |
                       core->pending_systick << SYSTICK;
    uint32_t chosen = 0;
    for (; pending; pending &= pending - 1) {
        uint32_t exception = __builtin_ctzll(pending);
        if (priority_of(core, exception) < below) {
            chosen = exception;
            below = priority_of(core, exception);
        }
    }
    return chosen;
}

static void choose_stack(core_state *core, _Bool process) {
    if (core->process_stack != process) {
        uint32_t other = core->other_sp;
        core->other_sp = core->r[SP];
        core->r[SP] = other;
        core->process_stack = process;
    }
}

static void enter_exception(chip *c, uint32_t exception) {
    core_state *core = &c->core;
    uint32_t padded = core->r[SP] & 4 ? PADDED_BIT : 0;
    uint32_t frame = core->r[SP] = (core->r[SP] - FRAME_BYTES) & ~7u;
    for (uint32_t i = 0; i < sizeof STACKED; i++)
        bus_write(c, frame + 4 * i, core->r[STACKED[i]], 4);
    bus_write(c, frame + 4 * sizeof STACKED, core->apsr | THUMB_BIT | padded | core->ipsr, 4);
    core->r[LR] = core->ipsr ? RETURN_TO_HANDLER : core->process_stack ? RETURN_TO_PROCESS : RETURN_TO_MAIN;
    choose_stack(core, 0);
    core->ipsr = exception;
    core->event = 1;
    core->r[PC] = bus_read(c, (core->vtor & ~3u) + 4 * exception, 4) & ~1u;
    core->pending_nmi &= exception != NMI;
    core->pending_svcall &= exception != SVCALL;
    core->pending_pend_sv &= exception != PENDSV;
    core->pending_systick &= exception != SYSTICK;
    if (exception >= FIRST_INTERRUPT + WIRED_INTERRUPTS)
        set_interrupt(c, exception - FIRST_INTERRUPT, 0);
    c->cycles += c->timed ? ENTRY_CYCLES : 0;
}

/* A handler has branched to one of the RETURN_ values. */
static void leave_exception(chip *c) {
    core_state *core = &c->core;
    choose_stack(core, (core->r[PC] | 1) == RETURN_TO_PROCESS);
    uint32_t frame = core->r[SP], psr = bus_read(c, frame + 4 * sizeof STACKED, 4);
    for (uint32_t i = 0; i < sizeof STACKED; i++)
        core->r[STACKED[i]] = bus_read(c, frame + 4 * i, 4);
    core->r[PC] &= ~1u;
    core->r[SP] = (frame + FRAME_BYTES) | (psr & PADDED_BIT ? 4 : 0);
    core->apsr = psr & FLAG_BITS;
    core->ipsr = psr & 0x3F;
    core->event = 1;
    c->cycles += c->timed ? RETURN_CYCLES : 0;
}

/* Wake the core if an exception could preempt it but for PRIMASK, and enter the handler if PRIMASK allows. */
static void take_exception(chip *c) {
    core_state *core = &c->core;
    uint32_t interrupts = core->pending_interrupts & core->enabled_interrupts;
    uint32_t exception = pending_exception(c, interrupts, priority_of(core, core->ipsr));
    if (exception) {
        core->asleep = 0;
        if (!core->primask || exception == NMI)
            enter_exception(c, exception);
    }
}

enum { LAST_PSR = 7, MSP = 8, PSP = 9, PRIMASK = 16, CONTROL = 20 }; /* SYSm; in a PSR's, bit 0 adds IPSR, bit 2 drops APSR */

static uint32_t *stack_pointer(core_state *core, uint32_t which) {
    return (which == PSP) == core->process_stack ? &core->r[SP] : &core->other_sp;
}

static uint32_t read_special(core_state *core, uint32_t which) {
    if (which <= LAST_PSR)
        return (which & 1 ? core->ipsr : 0) | (which & 4 ? 0 : core->apsr);
    if (which == MSP || which == PSP)
        return *stack_pointer(core, which);
    return which == PRIMASK ? core->primask : which == CONTROL ? core->process_stack << 1 | core->unprivileged : 0;
}

static void write_special(core_state *core, uint32_t which, uint32_t value) {
    if (which <= LAST_PSR && !(which & 4)) {
        core->apsr = value & FLAG_BITS;
    } else if (which == MSP || which == PSP) {
        *stack_pointer(core, which) = value & ~3u;
    } else if (which == PRIMASK) {
        core->primask = value & 1;
    } else if (which == CONTROL) {
        core->unprivileged = value & 1;
        choose_stack(core, core->ipsr ? 0 : value & 2);
    }
}

void reset_core(chip *c) {
    c->core = (core_state){.interrupt_priorities = {~0u}};
    c->core.r[SP] = peek(c->rom, 4) & ~3u;
    c->core.r[PC] = peek(c->rom + 4, 4) & ~1u;
    c->sio = (sio_state){.divisor = 1};
    flush_cache(c);
}

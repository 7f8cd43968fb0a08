/* A core's special registers, its window of address registers, and its exceptions and interrupts. */

enum special_register {
    LBEG = 0, LEND = 1, LCOUNT = 2, SAR = 3, BR = 4, SCOMPARE1 = 12, ACCLO = 16, ACCHI = 17, WINDOWBASE = 72,
    WINDOWSTART = 73, EPC1 = 177, DEPC = 192, EPS2 = 194, CPENABLE = 224, INTERRUPT = 226, INTCLEAR = 227,
    INTENABLE = 228, PS = 230, VECBASE = 231, EXCCAUSE = 232, DEBUGCAUSE = 233, CCOUNT = 234, PRID = 235,
    EXCVADDR = 238, CCOMPARE0 = 240
};
enum { PS_INTLEVEL = 15, PS_EXCM = BIT(4), PS_UM = BIT(5), PS_OWB = 8, PS_CALLINC = 16, PS_WOE = BIT(18) };

enum cause {
    ILLEGAL_INSTRUCTION = 0, SYSCALL_CAUSE = 1, LOAD_STORE_ERROR = 3, LEVEL_1_INTERRUPT = 4, ALLOCA = 5,
    DIVIDE_BY_ZERO = 6, FETCH_PROHIBITED = 20, LOAD_PROHIBITED = 28, STORE_PROHIBITED = 29, COPROCESSOR_0_DISABLED = 32
};

/* How both chips' cores are configured. Vectors are from VECBASE, but for that of a reset. */
enum {
    RESET_VECTOR = 0x40000400, LEVEL_2_VECTOR = 0x180, KERNEL_VECTOR = 0x300, USER_VECTOR = 0x340,
    DOUBLE_VECTOR = 0x3C0
};
enum { EXCM_LEVEL = 3, DEBUG_LEVEL = 6 };
static const uint32_t INTERRUPTS_OF_LEVEL[] = {0, 0x000637FF, 0x00380000, 0x28C08800, 0x53000000, 0x84010000};
static const uint32_t TIMER_INTERRUPTS[] = {BIT(6), BIT(15), BIT(16)};
#define SOFTWARE_INTERRUPTS (BIT(7) | BIT(29))
#define EDGE_INTERRUPTS (BIT(10) | BIT(22) | BIT(28) | BIT(30))
#define INTERNAL_INTERRUPTS (BIT(6) | BIT(11) | BIT(15) | BIT(16) | SOFTWARE_INTERRUPTS)

/* Espressif publishes no table of cycles. These are those of a five-stage pipeline that has no wait states: an
 * instruction takes one; a change of course is known two stages on; a load's or a product's result comes one late. */
enum { TAKEN_CYCLES = 2, LATE_RESULT_CYCLES = 1 };

/* Return WINDOWSTART turned so that bit 0 is that of the window, with its 16 bits again above. */
static uint32_t frames_from_here(const core *k) {
    uint32_t turned = (k->sr[WINDOWSTART] * 0x10001 >> k->sr[WINDOWBASE]) & 0xFFFF;
    return turned * 0x10001;
}

/* Work out again what follows from PS and from the registers of the window and the loop. */
INLINE void refresh(core *k) {
    bool in_handler = k->sr[PS] & PS_EXCM;
    k->free_quads = k->sr[PS] & PS_WOE && !in_handler ? __builtin_ctz(frames_from_here(k) >> 1 | 8) : 3;
    k->loop_end = k->sr[LCOUNT] && !in_handler ? k->sr[LEND] : 0;
}

/* Move the window. While it wraps, the registers from the start of `ar` that it reaches live at its end. */
INLINE void set_window(core *k, uint32_t base) {
    enum { LAST_WHOLE = 12, WRAPPED_BYTES = 12 * sizeof *k->ar };
    base &= 15;
    if (k->sr[WINDOWBASE] > LAST_WHOLE && base <= LAST_WHOLE)
        memcpy(k->ar, k->ar + 64, WRAPPED_BYTES);
    else if (k->sr[WINDOWBASE] <= LAST_WHOLE && base > LAST_WHOLE)
        memcpy(k->ar + 64, k->ar, WRAPPED_BYTES);
    k->sr[WINDOWBASE] = base;
    k->a = k->ar + 4 * base;
    refresh(k);
}

static void jump(core *k, uint32_t target) {
    k->pc = target;
    k->cycles += TAKEN_CYCLES;
}

static void enter_handler(core *k, uint32_t vector) {
    k->sr[PS] |= PS_EXCM;
    refresh(k);
    jump(k, k->sr[VECBASE] + vector);
}

static void leave_handler(core *k, uint32_t ps, uint32_t target) {
    k->sr[PS] = ps;
    refresh(k);
    jump(k, target);
}

/* Take an exception at the instruction at `k->pc`. */
static void exception(core *k, enum cause cause) {
    bool is_double = k->sr[PS] & PS_EXCM;
    k->sr[is_double ? DEPC : EPC1] = k->pc;
    k->sr[EXCCAUSE] = cause;
    enter_handler(k, is_double ? DOUBLE_VECTOR : k->sr[PS] & PS_UM ? USER_VECTOR : KERNEL_VECTOR);
}

static void high_level_interrupt(core *k, uint32_t level) {
    k->sr[EPC1 + level - 1] = k->pc;
    k->sr[EPS2 + level - 2] = k->sr[PS];
    k->sr[PS] = (k->sr[PS] & ~PS_INTLEVEL) | level;
    enter_handler(k, LEVEL_2_VECTOR + 0x40 * (level - 2));
}

static uint32_t masked_level(const core *k) {
    return MAX(k->sr[PS] & PS_INTLEVEL, k->sr[PS] & PS_EXCM ? EXCM_LEVEL : 0);
}

/* Return the level of the interrupt that the core would take now, or 0. */
static uint32_t interrupt_level(const core *k) {
    uint32_t pending = (k->lines | k->latched) & k->sr[INTENABLE];
    for (uint32_t level = COUNT(INTERRUPTS_OF_LEVEL) - 1; level > masked_level(k); level--)
        if (pending & INTERRUPTS_OF_LEVEL[level])
            return level;
    return 0;
}

static void take_interrupt(core *k) {
    uint32_t level = interrupt_level(k);
    if (!level)
        return;
    k->waiting = false;
    if (level == 1)
        exception(k, LEVEL_1_INTERRUPT);
    else
        high_level_interrupt(k, level);
}

/* Have the handler save or restore the frame of `quads` at `base`. */
static void window_exception(core *k, uint32_t base, uint32_t quads, bool underflow) {
    k->sr[PS] = (k->sr[PS] & ~(15u << PS_OWB)) | k->sr[WINDOWBASE] << PS_OWB;
    k->sr[EPC1] = k->pc;
    set_window(k, base);
    enter_handler(k, 0x80 * (quads - 1) + 0x40 * underflow);
}

/* The instruction at `k->pc` reaches registers that an older frame still has. */
static void window_overflow(core *k) {
    uint32_t distance = k->free_quads + 1;
    uint32_t quads = __builtin_ctz(frames_from_here(k) >> (distance + 1) | 4) + 1;
    window_exception(k, k->sr[WINDOWBASE] + distance, quads, false);
}

/* RFWO and RFWU. */
static void return_from_window_exception(core *k, bool restored) {
    uint32_t frame = BIT(k->sr[WINDOWBASE]);
    k->sr[WINDOWSTART] = restored ? k->sr[WINDOWSTART] | frame : k->sr[WINDOWSTART] & ~frame;
    set_window(k, FIELD(k->sr[PS], PS_OWB, 4));
    leave_handler(k, k->sr[PS] & ~PS_EXCM, k->sr[EPC1]);
}

/* ENTRY. Return whether it was done, and no exception taken. */
INLINE bool enter_function(core *k, uint32_t stack_register, uint32_t frame_bytes) {
    uint32_t quads = FIELD(k->sr[PS], PS_CALLINC, 2), base = (k->sr[WINDOWBASE] + quads) & 15;
    if (RARELY(quads > k->free_quads)) {
        window_overflow(k);
        return false;
    }
    k->a[4 * quads + (stack_register & 3)] = k->a[stack_register] - frame_bytes;
    k->sr[WINDOWSTART] |= BIT(base);
    set_window(k, base);
    return true;
}

/* RETW, likewise. */
INLINE bool leave_function(core *k) {
    uint32_t quads = k->a[0] >> 30, base = (k->sr[WINDOWBASE] - quads) & 15;
    if (RARELY(!quads)) {
        exception(k, ILLEGAL_INSTRUCTION);
        return false;
    }
    if (RARELY(!(k->sr[WINDOWSTART] & BIT(base)))) {
        window_exception(k, base, quads, true);
        return false;
    }
    jump(k, (k->pc & 0xC0000000) | (k->a[0] & 0x3FFFFFFF));
    k->sr[WINDOWSTART] &= ~BIT(k->sr[WINDOWBASE]);
    set_window(k, base);
    return true;
}

static uint32_t read_special(const core *k, uint32_t number) {
    if (number == INTERRUPT)
        return k->lines | k->latched;
    return number == CCOUNT ? (uint32_t)k->cycles + k->ccount_offset : k->sr[number];
}

static void plan_compare(core *k, int timer) {
    k->compare_at[timer] = k->cycles + 1 + (uint32_t)(k->sr[CCOMPARE0 + timer] - read_special(k, CCOUNT) - 1);
}

static void write_special(chip *c, core *k, uint32_t number, uint32_t value) {
    switch (number) {
    case SAR: k->sr[SAR] = value & 63; break;
    case BR: case WINDOWSTART: k->sr[number] = value & 0xFFFF; break;
    case ACCHI: k->sr[ACCHI] = sign_extend(value, 8); break;
    case WINDOWBASE: set_window(k, value); break;
    case PS: k->sr[PS] = value & 0x70F3F; break;
    case PRID: break;
    case INTERRUPT: k->latched |= value & SOFTWARE_INTERRUPTS; break;
    case INTCLEAR: k->latched &= ~(value & (SOFTWARE_INTERRUPTS | EDGE_INTERRUPTS)); break;
    case CCOUNT:
        k->ccount_offset = value - (uint32_t)k->cycles;
        for (int timer = 0; timer < 3; timer++)
            plan_compare(k, timer);
        reschedule(c);
        break;
    case CCOMPARE0: case CCOMPARE0 + 1: case CCOMPARE0 + 2:
        k->sr[number] = value;
        k->latched &= ~TIMER_INTERRUPTS[number - CCOMPARE0];
        plan_compare(k, number - CCOMPARE0);
        reschedule(c);
        break;
    default: k->sr[number] = value;
    }
    refresh(k);
}

static void core_timers_update(chip *c, core *k) {
    for (int timer = 0; timer < 3; timer++) {
        for (; time_of(c, k->compare_at[timer]) <= c->now; k->compare_at[timer] += 1ull << 32)
            k->latched |= TIMER_INTERRUPTS[timer];
        wake_at(c, time_of(c, k->compare_at[timer]));
    }
}

static void core_reset(chip *c, core *k) {
    memset(k->sr, 0, sizeof k->sr);
    k->sr[PS] = PS_EXCM | PS_INTLEVEL;
    k->sr[WINDOWSTART] = 1;
    k->sr[VECBASE] = 0x40000000;
    k->sr[PRID] = k->number ? 0xABAB : 0xCDCD;
    k->pc = RESET_VECTOR;
    k->latched = 0;
    k->waiting = false;
    k->cycles = MAX(k->cycles, cycle_at(c, c->now));
    set_window(k, 0);
    write_special(c, k, CCOUNT, 0);
}

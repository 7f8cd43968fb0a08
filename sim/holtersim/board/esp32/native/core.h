/* What each instruction does. The common ones are in `run_core`, which the engine's speed rests on. */

/* QUOU, QUOS, REMU and REMS. The divider is iterative, and is taken to find two bits of the quotient in a cycle. */
static bool divide(core *k, const instruction *in) {
    bool is_signed = in->immediate & BIT(20), remainder = in->immediate & BIT(21);
    int64_t dividend = is_signed ? (int64_t)(int32_t)k->a[in->s] : k->a[in->s];
    int64_t divisor = is_signed ? (int64_t)(int32_t)k->a[in->t] : k->a[in->t];
    if (!divisor) {
        exception(k, DIVIDE_BY_ZERO);
        return false;
    }
    int64_t quotient = dividend / divisor;
    k->a[in->r] = (uint32_t)(remainder ? dividend % divisor : quotient);
    k->cycles += (65 - __builtin_clzll((quotient < 0 ? -quotient : quotient) | 1)) / 2;
    return true;
}

/* UMUL.AA, MUL.AA, MULA.AA and MULS.AA, on either half of each register. */
static void multiply_halves(core *k, const instruction *in) {
    uint32_t kind = FIELD(in->immediate, 18, 2);
    uint16_t s = k->a[in->s] >> (in->immediate & BIT(16) ? 16 : 0);
    uint16_t t = k->a[in->t] >> (in->immediate & BIT(17) ? 16 : 0);
    int64_t product = kind ? (int16_t)s * (int16_t)t : (int64_t)s * t;
    uint64_t sum = (kind < 2 ? 0 : join(k->sr[ACCHI], k->sr[ACCLO])) + (kind == 3 ? -product : product);
    k->sr[ACCLO] = (uint32_t)sum;
    k->sr[ACCHI] = sign_extend(sum >> 32, 8);
}

/* ANDB, ANDBC, ORB, ORBC and XORB. */
static bool combine_booleans(const core *k, const instruction *in) {
    uint32_t op2 = in->immediate >> 20;
    bool s = k->sr[BR] >> in->s & 1, t = (k->sr[BR] >> in->t ^ op2) & 1;
    return op2 < 2 ? s && t : op2 < 4 ? s || t : s != t;
}

/* ANY4, ALL4, ANY8 and ALL8. */
static bool any_or_all(const core *k, const instruction *in) {
    uint32_t mask = in->r & 2 ? 255 : 15, bits = k->sr[BR] >> in->s & mask;
    return in->r & 1 ? bits == mask : bits != 0;
}

static bool compare_and_store(chip *c, core *k, const instruction *in) {
    uint32_t address = k->a[in->s] + in->immediate, old;
    if (!bus_load(c, k, address, 4, &old) || (old == k->sr[SCOMPARE1] && !bus_store(c, k, address, 4, k->a[in->t])))
        return false;
    k->a[in->t] = old;
    return true;
}

/* Go on to the next instruction, or at the end of a loop to its start, which takes no cycle. */
INLINE void go_on(core *k, uint32_t next) {
    k->pc = next;
    if (RARELY(next == k->loop_end)) {
        k->pc = k->sr[LBEG];
        k->loop_end = --k->sr[LCOUNT] ? next : 0;
    }
}

/* Do one of the rarer instructions, at `k->pc`. Return whether the one after it, at `next`, follows. */
static bool execute(chip *c, core *k, const instruction *in, uint32_t next) {
    uint32_t *a = k->a, *sr = k->sr, special = in->r << 4 | in->s, old;
    switch (in->operation) {
    case LOOP: case LOOPNEZ: case LOOPGTZ:
        sr[LCOUNT] = a[in->s] - 1, sr[LBEG] = next, sr[LEND] = in->target;
        refresh(k);
        if (in->operation == LOOP || (in->operation == LOOPNEZ ? a[in->s] != 0 : (int32_t)a[in->s] > 0))
            return true;
        jump(k, in->target);
        return false;
    case DIVIDE: return divide(k, in);
    case S32C1I: return compare_and_store(c, k, in);
    case FLOATING: return fpu_execute(c, k, in);
    case MAC16: multiply_halves(k, in); return true;
    case BOOLEAN: set_boolean(k, in->r, combine_booleans(k, in)); return true;
    case ANY_OR_ALL: set_boolean(k, in->t, any_or_all(k, in)); return true;
    case MOVSP:
        if (FIELD(frames_from_here(k), 13, 3)) /* the caller's registers are still there */
            return a[in->t] = a[in->s], true;
        exception(k, ALLOCA);
        return false;
    case ROTW: set_window(k, sr[WINDOWBASE] + in->t); return true;
    case RSR: a[in->t] = read_special(k, special); return true;
    case WSR: write_special(c, k, special, a[in->t]); return true;
    case XSR:
        old = a[in->t], a[in->t] = read_special(k, special);
        write_special(c, k, special, old);
        return true;
    case RUR: a[in->r] = k->ur[in->s << 4 | in->t]; return true;
    case WUR: k->ur[special] = a[in->t]; return true;
    case RSIL: a[in->t] = sr[PS], sr[PS] = (sr[PS] & ~PS_INTLEVEL) | in->s; return true;
    case WAITI:
        sr[PS] = (sr[PS] & ~PS_INTLEVEL) | in->s;
        k->waiting = true;
        reschedule(c);
        return true;
    case RFE: leave_handler(k, sr[PS] & ~PS_EXCM, sr[EPC1]); return false;
    case RFDE: jump(k, sr[DEPC]); return false;
    case RFI: leave_handler(k, sr[EPS2 + in->s - 2], sr[EPC1 + in->s - 1]); return false;
    case RFWO: case RFWU: return_from_window_exception(k, in->operation == RFWU); return false;
    case SYSCALL: exception(k, SYSCALL_CAUSE); return false;
    case BREAK:
        if (masked_level(k) >= DEBUG_LEVEL)
            return true;
        sr[DEBUGCAUSE] = BIT(next - k->pc == 2 ? 4 : 3);
        high_level_interrupt(k, DEBUG_LEVEL);
        return false;
    default: exception(k, ILLEGAL_INSTRUCTION); return false;
    }
}

INLINE void link(core *k, uint32_t quads, uint32_t next) {
    k->a[4 * quads] = quads ? quads << 30 | (next & 0x3FFFFFFF) : next;
    if (quads)
        k->sr[PS] = (k->sr[PS] & ~(3u << PS_CALLINC)) | quads << PS_CALLINC;
}

INLINE void trace(chip *c, uint32_t pc, uint32_t event) {
    if (RARELY(pc - c->traced[0].first < c->traced[0].size || pc - c->traced[1].first < c->traced[1].size))
        request(c, event);
}

#define AR a[in->r]
#define AS a[in->s]
#define AT a[in->t]
#define SIGNED(value) ((int32_t)(value))
#define AFTER (b->pc + in->end)

/* Each instruction jumps straight to the code for the next, which a processor predicts far better than one switch. */
#define ON(operation) [operation] = &&on_##operation
#define NEXT goto *CODE_FOR[(++in)->operation]

/* A block's pc and cycles are brought up to date only where it is left. */
#define ARRIVE (k->pc = b->pc + in->start, k->cycles += in->cycles)
#define LEAVE(action) { ARRIVE; action; goto left; }
#define BRANCH_IF(condition) if (condition) LEAVE(jump(k, in->target)) NEXT

/* Memory is reached at once. Anything else goes by the bus, which may raise an exception or call for a pause. */
#define LOAD(type, address) \
    if (!quick_load(c, k, address, sizeof(type), &loaded)) \
        LEAVE(if (bus_load(c, k, address, sizeof(type), &slowly)) (AT = (type)slowly, go_on(k, AFTER))) \
    AT = (type)loaded; \
    NEXT
#define STORE(size) \
    if (!quick_store(c, AS + in->immediate, size, AT)) \
        LEAVE(if (bus_store(c, k, AS + in->immediate, size, AT)) go_on(k, AFTER)) \
    NEXT

/* Run a core for one block at least, and on until its limit. Interrupts are taken between blocks. */
static void run_core(chip *c, core *k) {
    static const void *const CODE_FOR[] = {
        ON(NOP), ON(MOV), ON(MOVI), ON(ADDI), ON(ADD), ON(SUB), ON(ADDX), ON(SUBX), ON(NEG), ON(ABS), ON(AND), ON(OR),
        ON(XOR), ON(MIN_), ON(MAX_), ON(MINU), ON(MAXU), ON(SALT), ON(SALTU), ON(MOVEQZ), ON(MOVNEZ), ON(MOVLTZ),
        ON(MOVGEZ), ON(MOVF), ON(MOVT), ON(SEXT), ON(CLAMPS), ON(NSA), ON(NSAU), ON(EXTUI), ON(SLLI), ON(SRAI), ON(SLL),
        ON(SRL), ON(SRA), ON(SRC), ON(SSR), ON(SSL), ON(SSA8L), ON(SSA8B), ON(SSAI), ON(MULL), ON(MULUH), ON(MULSH),
        ON(MUL16U), ON(MUL16S), ON(L8UI), ON(L16UI), ON(L16SI), ON(L32I), ON(L32R), ON(S8I), ON(S16I), ON(S32I),
        ON(BEQ), ON(BNE), ON(BLT), ON(BGE), ON(BLTU), ON(BGEU), ON(BANY), ON(BNONE), ON(BALL), ON(BNALL), ON(BBC),
        ON(BBS), ON(BEQI), ON(BNEI), ON(BLTI), ON(BGEI), ON(BLTUI), ON(BGEUI), ON(BBCI), ON(BBSI), ON(BF), ON(BT),
        ON(FETCH_NEXT_LINE), ON(END_OF_BLOCK), ON(J), ON(JX), ON(RET), ON(CALL), ON(CALLX), ON(ENTRY), ON(RETW),
        [LOOP ... ILL] = &&on_any_other
    };
    const uint64_t began = k->cycles;
    uint32_t *a, *const sr = k->sr, loaded, slowly, forgettings = c->forgettings, replaced = 0;
    instruction nowhere = {0}, *in = &nowhere, *stop = NULL;
    block *b;

next_block:
    if (RARELY((k->lines | k->latched) & sr[INTENABLE]))
        take_interrupt(k);
    if (RARELY(forgettings != c->forgettings))
        forgettings = c->forgettings, nowhere.leads_to = 0, in = &nowhere;
    if (RARELY(!(b = follow(c, k, in)) || !b->size)) {
        sr[EXCVADDR] = k->pc;
        exception(k, FETCH_PROHIBITED);
        goto left;
    }
    if (b->from_flash)
        cache_fetch(c, k, b->pc);
    a = k->a, in = first_instruction(b);
    if ((stop = early_end(k, b))) {
        replaced = stop->operation, stop->operation = END_OF_BLOCK;
        if (!stop->start)
            LEAVE(window_overflow(k))
    }
    goto *CODE_FOR[in->operation];

    on_NOP: NEXT;
    on_MOV: AT = AS; NEXT;
    on_MOVI: AT = in->immediate; NEXT;
    on_ADDI: AT = AS + in->immediate; NEXT;
    on_ADD: AR = AS + AT; NEXT;
    on_SUB: AR = AS - AT; NEXT;
    on_ADDX: AR = (AS << in->immediate) + AT; NEXT;
    on_SUBX: AR = (AS << in->immediate) - AT; NEXT;
    on_NEG: AR = -AT; NEXT;
    on_ABS: AR = SIGNED(AT) < 0 ? -AT : AT; NEXT;
    on_AND: AR = AS & AT; NEXT;
    on_OR: AR = AS | AT; NEXT;
    on_XOR: AR = AS ^ AT; NEXT;
    on_MIN_: AR = MIN(SIGNED(AS), SIGNED(AT)); NEXT;
    on_MAX_: AR = MAX(SIGNED(AS), SIGNED(AT)); NEXT;
    on_MINU: AR = MIN(AS, AT); NEXT;
    on_MAXU: AR = MAX(AS, AT); NEXT;
    on_SALT: AR = SIGNED(AS) < SIGNED(AT); NEXT;
    on_SALTU: AR = AS < AT; NEXT;
    on_MOVEQZ: AR = AT == 0 ? AS : AR; NEXT;
    on_MOVNEZ: AR = AT != 0 ? AS : AR; NEXT;
    on_MOVLTZ: AR = SIGNED(AT) < 0 ? AS : AR; NEXT;
    on_MOVGEZ: AR = SIGNED(AT) >= 0 ? AS : AR; NEXT;
    on_MOVF: AR = sr[BR] & BIT(in->t) ? AR : AS; NEXT;
    on_MOVT: AR = sr[BR] & BIT(in->t) ? AS : AR; NEXT;
    on_SEXT: AR = sign_extend(AS, in->t + 8); NEXT;
    on_CLAMPS: AR = MAX(-(128 << in->t), MIN(SIGNED(AS), (128 << in->t) - 1)); NEXT;
    on_NSA: AT = __builtin_clrsb(SIGNED(AS)); NEXT;
    on_NSAU: AT = AS ? __builtin_clz(AS) : 32; NEXT;
    on_EXTUI: AR = AT >> in->s & in->immediate; NEXT;

    on_SLLI: AR = (uint32_t)((uint64_t)AS << in->immediate); NEXT;
    on_SRAI: AR = SIGNED(AT) >> in->immediate; NEXT;
    on_SLL: AR = (uint32_t)(join(AS, 0) >> sr[SAR]); NEXT;
    on_SRL: AR = (uint32_t)(join(0, AT) >> sr[SAR]); NEXT;
    on_SRA: AR = (uint32_t)((int64_t)SIGNED(AT) >> sr[SAR]); NEXT;
    on_SRC: AR = (uint32_t)(join(AS, AT) >> sr[SAR]); NEXT;
    on_SSR: sr[SAR] = AS & 31; NEXT;
    on_SSL: sr[SAR] = 32 - (AS & 31); NEXT;
    on_SSA8L: sr[SAR] = 8 * (AS & 3); NEXT;
    on_SSA8B: sr[SAR] = 32 - 8 * (AS & 3); NEXT;
    on_SSAI: sr[SAR] = in->immediate; NEXT;

    on_MULL: AR = AS * AT; NEXT;
    on_MULUH: AR = (uint64_t)AS * AT >> 32; NEXT;
    on_MULSH: AR = (uint32_t)((int64_t)SIGNED(AS) * SIGNED(AT) >> 32); NEXT;
    on_MUL16U: AR = (AS & 0xFFFF) * (AT & 0xFFFF); NEXT;
    on_MUL16S: AR = (int16_t)AS * (int16_t)AT; NEXT;

    on_L8UI: LOAD(uint8_t, AS + in->immediate);
    on_L16UI: LOAD(uint16_t, AS + in->immediate);
    on_L16SI: LOAD(int16_t, AS + in->immediate);
    on_L32I: LOAD(uint32_t, AS + in->immediate);
    on_L32R: LOAD(uint32_t, in->immediate);
    on_S8I: STORE(1);
    on_S16I: STORE(2);
    on_S32I: STORE(4);

    on_BEQ: BRANCH_IF(AS == AT);
    on_BNE: BRANCH_IF(AS != AT);
    on_BLT: BRANCH_IF(SIGNED(AS) < SIGNED(AT));
    on_BGE: BRANCH_IF(SIGNED(AS) >= SIGNED(AT));
    on_BLTU: BRANCH_IF(AS < AT);
    on_BGEU: BRANCH_IF(AS >= AT);
    on_BANY: BRANCH_IF(AS & AT);
    on_BNONE: BRANCH_IF(!(AS & AT));
    on_BALL: BRANCH_IF(!(~AS & AT));
    on_BNALL: BRANCH_IF(~AS & AT);
    on_BBC: BRANCH_IF(!(AS & BIT(AT & 31)));
    on_BBS: BRANCH_IF(AS & BIT(AT & 31));
    on_BEQI: BRANCH_IF(AS == in->immediate);
    on_BNEI: BRANCH_IF(AS != in->immediate);
    on_BLTI: BRANCH_IF(SIGNED(AS) < SIGNED(in->immediate));
    on_BGEI: BRANCH_IF(SIGNED(AS) >= SIGNED(in->immediate));
    on_BLTUI: BRANCH_IF(AS < in->immediate);
    on_BGEUI: BRANCH_IF(AS >= in->immediate);
    on_BBCI: BRANCH_IF(!(AS & in->immediate));
    on_BBSI: BRANCH_IF(AS & in->immediate);
    on_BF: BRANCH_IF(!(sr[BR] & BIT(in->s)));
    on_BT: BRANCH_IF(sr[BR] & BIT(in->s));

    on_FETCH_NEXT_LINE: cache_fetch(c, k, b->pc + LINE_BYTES); NEXT;
    on_J: LEAVE(jump(k, in->target));
    on_JX: LEAVE(jump(k, AS));
    on_RET: LEAVE(jump(k, a[0]));
    on_CALL: LEAVE(jump(k, in->target); link(k, in->immediate, AFTER));
    on_CALLX: LEAVE(jump(k, AS); link(k, in->immediate, AFTER));
    on_ENTRY: LEAVE(if (enter_function(k, in->s, in->immediate)) (trace(c, b->pc, ENTERED), go_on(k, AFTER)));
    on_RETW: LEAVE(if (leave_function(k)) trace(c, b->pc, LEFT));
    on_any_other: LEAVE(if (execute(c, k, in, AFTER)) go_on(k, AFTER));
    on_END_OF_BLOCK:
        k->cycles += in[-1].cycles;
        go_on(k, b->pc + in->start);

left:
    if (RARELY(stop))
        stop->operation = replaced, stop = NULL;
    if (RARELY(b && b->spin_cycles) && k->pc == b->pc && in->cycles + TAKEN_CYCLES == b->spin_cycles &&
            k->cycles < k->limit)
        k->cycles += (k->limit - k->cycles) / b->spin_cycles * b->spin_cycles; /* nothing else runs until then */
    if (k->cycles < k->limit)
        goto next_block;
    k->busy += k->cycles - began;
}

/* What each instruction does. The common ones are in `run_block`, which the engine's speed rests on. */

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
    uint16_t s = k->a[in->s] >> (in->immediate & BIT(16) ? 16 : 0), t = k->a[in->t] >> (in->immediate & BIT(17) ? 16 : 0);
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

/* Note where the running block has got to: at an instruction, and with its cycles spent. */
INLINE void arrive(chip *c, core *k, const block *b, const instruction *in) {
    k->pc = b->pc + in->start;
    k->cycles += in->cycles;
    if (in->end == b->straddler)
        cache_fetch(c, k, b->pc + in->end);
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
#define NEXT (b->pc + in->end)
#define BRANCH_IF(condition) if (condition) return arrive(c, k, b, in), jump(k, in->target); break

/* Memory is reached at once. Anything else goes by the bus, which may raise an exception or call for a pause. */
#define LOAD(type, address) \
    if (!quick_load(c, k, address, sizeof(type), &loaded)) { \
        arrive(c, k, b, in); \
        if (bus_load(c, k, address, sizeof(type), &loaded)) \
            AT = (type)loaded, go_on(k, NEXT); \
        return; \
    } \
    AT = (type)loaded; \
    break
#define STORE(size) \
    if (!quick_store(c, AS + in->immediate, size, AT)) { \
        arrive(c, k, b, in); \
        if (bus_store(c, k, AS + in->immediate, size, AT)) \
            go_on(k, NEXT); \
        return; \
    } \
    break

INLINE void run_block(chip *c, core *k, const block *b) {
    uint32_t *const a = k->a, *const sr = k->sr, loaded;
    const uint32_t free_quads = k->free_quads, loop_end = k->loop_end - b->pc;

    for (const instruction *in = &c->instructions[b->first];; in++) {
        if (RARELY(in->quads > free_quads))
            return arrive(c, k, b, in), window_overflow(k);
        switch (in->operation) {
        case NOP: break;
        case MOV: AT = AS; break;
        case MOVI: AT = in->immediate; break;
        case ADDI: AT = AS + in->immediate; break;
        case ADD: AR = AS + AT; break;
        case SUB: AR = AS - AT; break;
        case ADDX: AR = (AS << in->immediate) + AT; break;
        case SUBX: AR = (AS << in->immediate) - AT; break;
        case NEG: AR = -AT; break;
        case ABS: AR = SIGNED(AT) < 0 ? -AT : AT; break;
        case AND: AR = AS & AT; break;
        case OR: AR = AS | AT; break;
        case XOR: AR = AS ^ AT; break;
        case MIN_: AR = MIN(SIGNED(AS), SIGNED(AT)); break;
        case MAX_: AR = MAX(SIGNED(AS), SIGNED(AT)); break;
        case MINU: AR = MIN(AS, AT); break;
        case MAXU: AR = MAX(AS, AT); break;
        case SALT: AR = SIGNED(AS) < SIGNED(AT); break;
        case SALTU: AR = AS < AT; break;
        case MOVEQZ: AR = AT == 0 ? AS : AR; break;
        case MOVNEZ: AR = AT != 0 ? AS : AR; break;
        case MOVLTZ: AR = SIGNED(AT) < 0 ? AS : AR; break;
        case MOVGEZ: AR = SIGNED(AT) >= 0 ? AS : AR; break;
        case MOVF: AR = sr[BR] & BIT(in->t) ? AR : AS; break;
        case MOVT: AR = sr[BR] & BIT(in->t) ? AS : AR; break;
        case SEXT: AR = sign_extend(AS, in->t + 8); break;
        case CLAMPS: AR = MAX(-(128 << in->t), MIN(SIGNED(AS), (128 << in->t) - 1)); break;
        case NSA: AT = __builtin_clrsb(SIGNED(AS)); break;
        case NSAU: AT = AS ? __builtin_clz(AS) : 32; break;
        case EXTUI: AR = AT >> in->s & in->immediate; break;

        case SLLI: AR = (uint32_t)((uint64_t)AS << in->immediate); break;
        case SRAI: AR = SIGNED(AT) >> in->immediate; break;
        case SLL: AR = (uint32_t)(join(AS, 0) >> sr[SAR]); break;
        case SRL: AR = (uint32_t)(join(0, AT) >> sr[SAR]); break;
        case SRA: AR = (uint32_t)((int64_t)SIGNED(AT) >> sr[SAR]); break;
        case SRC: AR = (uint32_t)(join(AS, AT) >> sr[SAR]); break;
        case SSR: sr[SAR] = AS & 31; break;
        case SSL: sr[SAR] = 32 - (AS & 31); break;
        case SSA8L: sr[SAR] = 8 * (AS & 3); break;
        case SSA8B: sr[SAR] = 32 - 8 * (AS & 3); break;
        case SSAI: sr[SAR] = in->immediate; break;

        case MULL: AR = AS * AT; break;
        case MULUH: AR = (uint64_t)AS * AT >> 32; break;
        case MULSH: AR = (uint32_t)((int64_t)SIGNED(AS) * SIGNED(AT) >> 32); break;
        case MUL16U: AR = (AS & 0xFFFF) * (AT & 0xFFFF); break;
        case MUL16S: AR = (int16_t)AS * (int16_t)AT; break;

        case L8UI: LOAD(uint8_t, AS + in->immediate);
        case L16UI: LOAD(uint16_t, AS + in->immediate);
        case L16SI: LOAD(int16_t, AS + in->immediate);
        case L32I: LOAD(uint32_t, AS + in->immediate);
        case L32R: LOAD(uint32_t, in->immediate);
        case S8I: STORE(1);
        case S16I: STORE(2);
        case S32I: STORE(4);

        case BEQ: BRANCH_IF(AS == AT);
        case BNE: BRANCH_IF(AS != AT);
        case BLT: BRANCH_IF(SIGNED(AS) < SIGNED(AT));
        case BGE: BRANCH_IF(SIGNED(AS) >= SIGNED(AT));
        case BLTU: BRANCH_IF(AS < AT);
        case BGEU: BRANCH_IF(AS >= AT);
        case BANY: BRANCH_IF(AS & AT);
        case BNONE: BRANCH_IF(!(AS & AT));
        case BALL: BRANCH_IF(!(~AS & AT));
        case BNALL: BRANCH_IF(~AS & AT);
        case BBC: BRANCH_IF(!(AS & BIT(AT & 31)));
        case BBS: BRANCH_IF(AS & BIT(AT & 31));
        case BEQI: BRANCH_IF(AS == in->immediate);
        case BNEI: BRANCH_IF(AS != in->immediate);
        case BLTI: BRANCH_IF(SIGNED(AS) < SIGNED(in->immediate));
        case BGEI: BRANCH_IF(SIGNED(AS) >= SIGNED(in->immediate));
        case BLTUI: BRANCH_IF(AS < in->immediate);
        case BGEUI: BRANCH_IF(AS >= in->immediate);
        case BBCI: BRANCH_IF(!(AS & in->immediate));
        case BBSI: BRANCH_IF(AS & in->immediate);
        case BF: BRANCH_IF(!(sr[BR] & BIT(in->s)));
        case BT: BRANCH_IF(sr[BR] & BIT(in->s));

        case END_OF_BLOCK: return arrive(c, k, b, in);
        case J: return arrive(c, k, b, in), jump(k, in->target);
        case JX: return arrive(c, k, b, in), jump(k, AS);
        case RET: return arrive(c, k, b, in), jump(k, a[0]);
        case CALL: return arrive(c, k, b, in), jump(k, in->target), link(k, in->immediate, NEXT);
        case CALLX: return arrive(c, k, b, in), jump(k, AS), link(k, in->immediate, NEXT);
        case ENTRY:
            arrive(c, k, b, in);
            if (enter_function(k, in->s, in->immediate))
                trace(c, b->pc, ENTERED), go_on(k, NEXT);
            return;
        case RETW:
            arrive(c, k, b, in);
            if (leave_function(k))
                trace(c, b->pc, LEFT);
            return;
        default:
            arrive(c, k, b, in);
            if (execute(c, k, in, NEXT))
                go_on(k, NEXT);
            return;
        }
        if (RARELY(in->end == loop_end))
            return arrive(c, k, b, in), go_on(k, NEXT);
    }
}

/* Run a core for one block at least, and on until its limit. Interrupts are taken between blocks. */
static void run_core(chip *c, core *k) {
    uint64_t began = k->cycles;
    do {
        if (RARELY((k->lines | k->latched) & k->sr[INTENABLE]))
            take_interrupt(k);
        const block *b = find_block(c, k);
        if (RARELY(!b)) {
            k->sr[EXCVADDR] = k->pc;
            exception(k, FETCH_PROHIBITED);
            continue;
        }
        if (b->from_flash)
            cache_fetch(c, k, b->pc);
        run_block(c, k, b);
    } while (k->cycles < k->limit);
    k->busy += k->cycles - began;
}

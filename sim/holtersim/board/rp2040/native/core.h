/* The Cortex-M0+: the instructions of the ARMv6-M Architecture Reference Manual (A5, A6), at the cycles of the core's
 * Technical Reference Manual (3.3), with the one-cycle multiplier.
 *
 * The top ten bits of an instruction pick its label, and each label ends with its own jump to the next, which the host
 * predicts far better than one shared switch. Nothing is decoded ahead, so code that is written at run time needs no
 * care. Labels as values are an extension that GCC and Clang share.
 */

/* The fields of an instruction. */
#define LOW r[op & 7]
#define MIDDLE r[op >> 3 & 7]
#define THIRD r[op >> 6 & 7]
#define UPPER r[op >> 8 & 7]
#define ANY_SOURCE r[op >> 3 & 15]
#define ANY_TARGET ((op & 7) | (op >> 4 & 8))
#define IMM3 (op >> 6 & 7)
#define IMM5 (op >> 6 & 31)
#define IMM8 (op & 255)

/* `next` points at the next instruction in the host's memory, and `origin` is where address 0 would be. */
#define NEXT_ADDRESS ((uint32_t)((uintptr_t)next - origin))
#define PC_VALUE (NEXT_ADDRESS + 2)

#define DISPATCH() { op = *next++; goto *LABELS[op >> 6]; }
#define DONE(cycles) { if (UNLIKELY((left -= (cycles)) <= 0)) goto pause; DISPATCH() }
#define JUMP(target, cycles) { \
    r[PC] = (target) & ~1u; \
    left -= (cycles); \
    if (UNLIKELY(left <= 0 || !(origin = origin_of(c, r[PC])))) goto leave; \
    next = (const halfword *)(origin + r[PC]); \
    DISPATCH() }

/* Around anything that reads the cycle count or may call `attend`. */
#define OUTSIDE(statement) { c->cycles = c->until - left; statement; left = c->until - c->cycles; }

/* N is the sign of `nz` and Z whether its low half is 0, so that both can be set. V is the sign of `overflow`. */
#define N (nz < 0)
#define Z (!(uint32_t)nz)
#define V (overflow >> 31)
#define SAVE_FLAGS() (core->apsr = (uint32_t)N << 31 | Z << 30 | carry << 29 | V << 28)
#define LOAD_FLAGS() { \
    nz = (core->apsr >> 31 ? INT64_MIN : 0) | !(core->apsr >> 30 & 1); \
    carry = core->apsr >> 29 & 1; \
    overflow = core->apsr << 3; }
#define RESULT(target, value) { uint32_t result = (value); target = result; nz = (int32_t)result; }
#define ADD(target, x, y) { \
    uint32_t a = (x), b = (y), sum = a + b; \
    carry = sum < a; overflow = (a ^ sum) & (b ^ sum); RESULT(target, sum) }
#define SUBTRACT(target, x, y) { \
    uint32_t a = (x), b = (y), difference = a - b; \
    carry = a >= b; overflow = (a ^ b) & (a ^ difference); RESULT(target, difference) }
#define ADD_WITH_CARRY(target, x, y) { \
    uint32_t a = (x), b = (y); uint64_t wide = (uint64_t)a + b + carry; uint32_t sum = (uint32_t)wide; \
    carry = wide >> 32; overflow = (a ^ sum) & (b ^ sum); RESULT(target, sum) }

/* Shifts by 1 to 63. The carry is the last bit to leave; `wide` is the operand, extended by zeros or by its sign. */
#define SHIFT_LEFT(x, count) { uint64_t moved = (uint64_t)(x) << (count); carry = moved >> 32 & 1; RESULT(LOW, moved) }
#define SHIFT_RIGHT(wide, count) { int64_t moved = (wide) >> ((count) - 1); carry = moved & 1; RESULT(LOW, moved >> 1) }
#define BY_REGISTER(shift) { \
    uint32_t count = MIDDLE & 255; \
    if (count > 63) count = 63; \
    if (count) shift else RESULT(LOW, LOW) \
    DONE(1) }

/* RAM, and flash that is in the cache, are reached on the spot. */
#define FITS(offset, bytes, size) ((offset) < (bytes) && !((offset) & ((size) - 1)))
#define LOAD(target, type, where) { \
    uint32_t address = (where); \
    if (LIKELY(FITS(address - RAM_BASE, RAM_BYTES, sizeof(type)))) { \
        target = (type)peek(c->ram + (address - RAM_BASE), sizeof(type)); \
        DONE(2) } \
    if (LIKELY(FITS(address - FLASH_BASE, FLASH_BYTES, sizeof(type)) && is_recent(c, address))) { \
        target = (type)peek(c->flash + (address - FLASH_BASE), sizeof(type)); \
        DONE(2) } \
    uint32_t value = 0, waited; \
    OUTSIDE(waited = core_access(c, address, &value, sizeof(type), 0)) \
    target = (type)value; \
    DONE(1 + waited) }
#define STORE(source, size, where) { \
    uint32_t address = (where), waited; \
    if (LIKELY(FITS(address - RAM_BASE, RAM_BYTES, size))) { \
        poke(c->ram + (address - RAM_BASE), source, size); \
        DONE(2) } \
    OUTSIDE(waited = core_access(c, address, &source, size, 1)) \
    DONE(1 + waited) }
#define MOVE_MANY(where, registers, writing) { \
    uint32_t address = (where), list = (registers), waited; \
    if (LIKELY(FITS(address - RAM_BASE, RAM_BYTES - 4 * 9, 4))) { \
        for (word *at = (word *)(c->ram + (address - RAM_BASE)); list; list &= list - 1, at++, left--) \
            if (writing) *at = r[__builtin_ctz(list)]; else r[__builtin_ctz(list)] = *at; \
    } else { \
        OUTSIDE(waited = core_access_many(c, address, list, writing)) \
        left -= waited; } }

#define BRANCH_IF(condition) { if (condition) { next += 1 + (int8_t)op; DONE(2) } DONE(1) }

/* The labels for the instructions that begin with the `bits` bits of `prefix`. */
#define AT(prefix, bits) [(prefix) << (10 - (bits)) ... (((prefix) + 1) << (10 - (bits))) - 1]

static inline uintptr_t origin_of(const chip *c, uint32_t address) {
    if (address - RAM_BASE < RAM_BYTES)
        return (uintptr_t)c->ram - RAM_BASE;
    if (address - FLASH_BASE < FLASH_BYTES)
        return (uintptr_t)c->fetched - FLASH_BASE;
    return address < ROM_BYTES ? (uintptr_t)c->rom : 0;
}

static inline uint32_t list_bytes(uint32_t low_registers) {
    static const uint8_t BYTES[16] = {0, 4, 4, 8, 4, 8, 8, 12, 4, 8, 8, 12, 8, 12, 12, 16};
    return BYTES[low_registers & 15] + BYTES[low_registers >> 4];
}

/* Run until the cycle count reaches `until`, or the core sleeps, faults or returns from an exception. */
static void execute(chip *c) {
    static const void *const LABELS[1024] = {
        [0] = &&movs, [1 ... 31] = &&lsls_immediate,
        AT(0x01, 5) = &&lsrs_immediate, AT(0x02, 5) = &&asrs_immediate,
        AT(0x0C, 7) = &&adds, AT(0x0D, 7) = &&subs, AT(0x0E, 7) = &&adds_3, AT(0x0F, 7) = &&subs_3,
        AT(0x04, 5) = &&movs_8, AT(0x05, 5) = &&cmp_8, AT(0x06, 5) = &&adds_8, AT(0x07, 5) = &&subs_8,
        [0x100] = &&ands, &&eors, &&lsls, &&lsrs, &&asrs, &&adcs, &&sbcs, &&rors,
        &&tst, &&rsbs, &&cmp, &&cmn, &&orrs, &&muls, &&bics, &&mvns,
        AT(0x44, 8) = &&add_any, AT(0x45, 8) = &&cmp_any, AT(0x46, 8) = &&mov_any,
        AT(0x8E, 9) = &&bx, AT(0x8F, 9) = &&blx, AT(0x09, 5) = &&ldr_literal,
        AT(0x28, 7) = &&str, AT(0x29, 7) = &&strh, AT(0x2A, 7) = &&strb, AT(0x2B, 7) = &&ldrsb,
        AT(0x2C, 7) = &&ldr, AT(0x2D, 7) = &&ldrh, AT(0x2E, 7) = &&ldrb, AT(0x2F, 7) = &&ldrsh,
        AT(0x0C, 5) = &&str_5, AT(0x0D, 5) = &&ldr_5, AT(0x0E, 5) = &&strb_5, AT(0x0F, 5) = &&ldrb_5,
        AT(0x10, 5) = &&strh_5, AT(0x11, 5) = &&ldrh_5, AT(0x12, 5) = &&str_sp, AT(0x13, 5) = &&ldr_sp,
        AT(0x14, 5) = &&adr, AT(0x15, 5) = &&add_to_sp,
        AT(0x160, 9) = &&sp_up, AT(0x161, 9) = &&sp_down, AT(0xB1, 8) = &&undefined,
        [0x2C8] = &&sxth, &&sxtb, &&uxth, &&uxtb, AT(0xB3, 8) = &&undefined,
        AT(0xB4, 8) = &&push, AT(0xB5, 8) = &&push_lr, AT(0xB6, 8) = &&cps, [0x2DC ... 0x2E7] = &&undefined,
        [0x2E8] = &&rev, &&rev16, &&undefined, &&revsh, AT(0xBB, 8) = &&undefined,
        AT(0xBC, 8) = &&pop, AT(0xBD, 8) = &&pop_pc, AT(0xBE, 8) = &&undefined /* bkpt */, AT(0xBF, 8) = &&hint,
        AT(0x18, 5) = &&stm, AT(0x19, 5) = &&ldm,
        AT(0xD0, 8) = &&beq, AT(0xD1, 8) = &&bne, AT(0xD2, 8) = &&bcs, AT(0xD3, 8) = &&bcc,
        AT(0xD4, 8) = &&bmi, AT(0xD5, 8) = &&bpl, AT(0xD6, 8) = &&bvs, AT(0xD7, 8) = &&bvc,
        AT(0xD8, 8) = &&bhi, AT(0xD9, 8) = &&bls, AT(0xDA, 8) = &&bge, AT(0xDB, 8) = &&blt,
        AT(0xDC, 8) = &&bgt, AT(0xDD, 8) = &&ble, AT(0xDE, 8) = &&trap, AT(0xDF, 8) = &&svc,
        AT(0x1C, 5) = &&b, AT(0x1D, 5) = &&undefined, AT(0x1E, 5) = &&wide, AT(0x1F, 5) = &&undefined,
    };
    core_state *const core = &c->core;
    uint32_t *const r = core->r;
    int64_t left = c->until - c->cycles, nz;
    uint32_t op, carry, overflow, unused;
    uintptr_t origin = origin_of(c, r[PC]);
    if (!origin) {
        lock_up(c, FAULT_NO_CODE, r[PC]);
        return;
    }
    const halfword *next = (const halfword *)(origin + r[PC]);
    LOAD_FLAGS()
    DISPATCH()

movs:           RESULT(LOW, MIDDLE) DONE(1)
movs_8:         RESULT(UPPER, IMM8) DONE(1)
lsls_immediate: SHIFT_LEFT(MIDDLE, IMM5) DONE(1)
lsrs_immediate: SHIFT_RIGHT((int64_t)MIDDLE, ((IMM5 - 1) & 31) + 1) DONE(1) /* 0 stands for 32 */
asrs_immediate: SHIFT_RIGHT((int64_t)(int32_t)MIDDLE, ((IMM5 - 1) & 31) + 1) DONE(1)
lsls:           BY_REGISTER(SHIFT_LEFT(LOW, count))
lsrs:           BY_REGISTER(SHIFT_RIGHT((int64_t)LOW, count))
asrs:           BY_REGISTER(SHIFT_RIGHT((int64_t)(int32_t)LOW, count))
rors: {
    uint32_t count = MIDDLE & 255;
    RESULT(LOW, LOW >> (count & 31) | LOW << (-count & 31))
    carry = count ? N : carry;
    DONE(1)
}

adds:   ADD(LOW, MIDDLE, THIRD) DONE(1)
adds_3: ADD(LOW, MIDDLE, IMM3) DONE(1)
adds_8: ADD(UPPER, UPPER, IMM8) DONE(1)
cmn:    ADD(unused, LOW, MIDDLE) DONE(1)
subs:   SUBTRACT(LOW, MIDDLE, THIRD) DONE(1)
subs_3: SUBTRACT(LOW, MIDDLE, IMM3) DONE(1)
subs_8: SUBTRACT(UPPER, UPPER, IMM8) DONE(1)
rsbs:   SUBTRACT(LOW, 0, MIDDLE) DONE(1)
cmp:    SUBTRACT(unused, LOW, MIDDLE) DONE(1)
cmp_8:  SUBTRACT(unused, UPPER, IMM8) DONE(1)
adcs:   ADD_WITH_CARRY(LOW, LOW, MIDDLE) DONE(1)
sbcs:   ADD_WITH_CARRY(LOW, LOW, ~MIDDLE) DONE(1)
muls:   RESULT(LOW, LOW * MIDDLE) DONE(1)
ands:   RESULT(LOW, LOW & MIDDLE) DONE(1)
tst:    RESULT(unused, LOW & MIDDLE) DONE(1)
orrs:   RESULT(LOW, LOW | MIDDLE) DONE(1)
eors:   RESULT(LOW, LOW ^ MIDDLE) DONE(1)
bics:   RESULT(LOW, LOW & ~MIDDLE) DONE(1)
mvns:   RESULT(LOW, ~MIDDLE) DONE(1)
sxth:   LOW = (int16_t)MIDDLE; DONE(1)
sxtb:   LOW = (int8_t)MIDDLE; DONE(1)
uxth:   LOW = (uint16_t)MIDDLE; DONE(1)
uxtb:   LOW = (uint8_t)MIDDLE; DONE(1)
rev:    LOW = __builtin_bswap32(MIDDLE); DONE(1)
rev16:  LOW = (MIDDLE & 0x00FF00FF) << 8 | (MIDDLE >> 8 & 0x00FF00FF); DONE(1)
revsh:  LOW = (int16_t)__builtin_bswap16((uint16_t)MIDDLE); DONE(1)

adr:       UPPER = (PC_VALUE & ~3u) + 4 * IMM8; DONE(1)
add_to_sp: UPPER = r[SP] + 4 * IMM8; DONE(1)
sp_up:     r[SP] += 4 * (op & 127); DONE(1)
sp_down:   r[SP] -= 4 * (op & 127); DONE(1)
cmp_any:   r[PC] = PC_VALUE; SUBTRACT(unused, r[ANY_TARGET], ANY_SOURCE) DONE(1)
add_any:   r[PC] = PC_VALUE; r[ANY_TARGET] += ANY_SOURCE; goto wrote_any;
mov_any:   r[PC] = PC_VALUE; r[ANY_TARGET] = ANY_SOURCE;
wrote_any:
    if (ANY_TARGET == PC)
        JUMP(r[PC], 2)
    if (UNLIKELY(ANY_TARGET == SP))
        r[SP] &= ~3u;
    DONE(1)

ldr_literal: LOAD(UPPER, uint32_t, (PC_VALUE & ~3u) + 4 * IMM8)
ldr_sp:      LOAD(UPPER, uint32_t, r[SP] + 4 * IMM8)
ldr_5:       LOAD(LOW, uint32_t, MIDDLE + 4 * IMM5)
ldrh_5:      LOAD(LOW, uint16_t, MIDDLE + 2 * IMM5)
ldrb_5:      LOAD(LOW, uint8_t, MIDDLE + IMM5)
ldr:         LOAD(LOW, uint32_t, MIDDLE + THIRD)
ldrh:        LOAD(LOW, uint16_t, MIDDLE + THIRD)
ldrb:        LOAD(LOW, uint8_t, MIDDLE + THIRD)
ldrsh:       LOAD(LOW, int16_t, MIDDLE + THIRD)
ldrsb:       LOAD(LOW, int8_t, MIDDLE + THIRD)
str_sp:      STORE(UPPER, 4, r[SP] + 4 * IMM8)
str_5:       STORE(LOW, 4, MIDDLE + 4 * IMM5)
strh_5:      STORE(LOW, 2, MIDDLE + 2 * IMM5)
strb_5:      STORE(LOW, 1, MIDDLE + IMM5)
str:         STORE(LOW, 4, MIDDLE + THIRD)
strh:        STORE(LOW, 2, MIDDLE + THIRD)
strb:        STORE(LOW, 1, MIDDLE + THIRD)

/* rp2040py counts no cycle for LR in a push, nor for PC in a pop. */
push:    MOVE_MANY(r[SP] -= list_bytes(IMM8), IMM8, 1) DONE(1)
push_lr: MOVE_MANY(r[SP] -= list_bytes(IMM8) + 4, IMM8 | 1 << LR, 1) DONE(c->timed)
pop:     MOVE_MANY(r[SP], IMM8, 0) r[SP] += list_bytes(IMM8); DONE(1)
pop_pc:  MOVE_MANY(r[SP], IMM8 | 1 << PC, 0) r[SP] += list_bytes(IMM8) + 4; JUMP(r[PC], 2 + c->timed)
stm:     MOVE_MANY(UPPER, IMM8, 1) UPPER += list_bytes(IMM8); DONE(1)
ldm:
    MOVE_MANY(UPPER, IMM8, 0)
    if (!(op >> (op >> 8 & 7) & 1)) /* the base is not among those loaded */
        UPPER += list_bytes(IMM8);
    DONE(1)

beq: BRANCH_IF(Z)
bne: BRANCH_IF(!Z)
bcs: BRANCH_IF(carry)
bcc: BRANCH_IF(!carry)
bmi: BRANCH_IF(N)
bpl: BRANCH_IF(!N)
bvs: BRANCH_IF(V)
bvc: BRANCH_IF(!V)
bhi: BRANCH_IF(carry && !Z)
bls: BRANCH_IF(!carry || Z)
bge: BRANCH_IF(N == V)
blt: BRANCH_IF(N != V)
bgt: BRANCH_IF(!Z && N == V)
ble: BRANCH_IF(Z || N != V)
b:   next += 1 + ((int32_t)(op << 21) >> 21); DONE(2)
bx:  r[PC] = PC_VALUE; JUMP(ANY_SOURCE, 2)
blx: {
    uint32_t target = ANY_SOURCE;
    r[LR] = NEXT_ADDRESS | 1;
    JUMP(target, 2)
}

wide: {
    if (UNLIKELY(*next == TRAP) && NEXT_ADDRESS - FLASH_BASE < FLASH_BYTES)
        left -= use(c, NEXT_ADDRESS);
    uint32_t second = *next++;
    if (LIKELY((second & 0xD000) == 0xD000)) { /* bl: the offset is S, not (J1 xor S), not (J2 xor S), and 21 bits */
        uint32_t high = (uint32_t)((int32_t)(op << 21) >> 9) & ~0xFFFu;
        uint32_t flipped = (~second >> 13 & 1) << 23 | (~second >> 11 & 1) << 22;
        r[LR] = NEXT_ADDRESS | 1;
        JUMP(NEXT_ADDRESS + ((high ^ flipped) | (second & 0x7FF) << 1), 3)
    }
    SAVE_FLAGS();
    if (op == 0xF3EF && (second & 0xF000) == 0x8000 && (second >> 8 & 15) < SP) /* mrs */
        r[second >> 8 & 15] = read_special(core, second & 255);
    else if ((op & 0xFFF0) == 0xF380 && (second & 0xFF00) == 0x8800) /* msr */
        write_special(core, second & 255, r[op & 15]);
    else if (op != 0xF3BF || (second & 0xFFC0) != 0x8F40) /* nor a barrier, which has nothing to wait for */
        goto undefined;
    LOAD_FLAGS()
    left -= 3;
    goto unmasked;
}
cps:
    if ((op & 0xFFEF) != 0xB662)
        goto undefined;
    core->primask = op >> 4 & 1;
    left -= 1;
unmasked:
    if (any_pending(core))
        goto pause;
    DONE(0)
svc:
    core->pending_svcall = 1;
    left -= 1;
    goto pause;
hint: {
    enum { WFE = 0x20, WFI = 0x30, SEV = 0x40 };
    if (op & 15)
        goto undefined;
    if (IMM8 != WFE && IMM8 != WFI) {
        core->event |= IMM8 == SEV;
        DONE(1)
    }
    core->asleep = IMM8 == WFI || !core->event;
    core->event &= IMM8 == WFI;
    left -= 2;
    goto pause;
}

trap: { /* a word of the flash that is not in the most recent way, a breakpoint, or truly undefined */
    uint32_t address = NEXT_ADDRESS - 2;
    if (address - FLASH_BASE >= FLASH_BYTES)
        goto undefined;
    left -= use(c, address);
    op = peek(c->flash + (address - FLASH_BASE), 2);
    if (op >> 8 == TRAP_BYTE)
        goto undefined;
    if (UNLIKELY(next[-1] == TRAP))
        OUTSIDE(catch_up(c); enter_host(c); c->host_breakpoint(address))
    goto *LABELS[op >> 6];
}
undefined:
    OUTSIDE(lock_up(c, FAULT_UNDEFINED, NEXT_ADDRESS - 2))
pause:
    r[PC] = NEXT_ADDRESS;
leave:
    (void)unused;
    SAVE_FLAGS();
    c->cycles = c->until - left;
}

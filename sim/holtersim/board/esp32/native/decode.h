/* From the bytes of an Xtensa instruction to what it does, which registers it takes, and its constants. */

enum operation {
    /* Those after which a block goes on. */
    NOP, MOV, MOVI, ADDI, ADD, SUB, ADDX, SUBX, NEG, ABS, AND, OR, XOR, MIN_, MAX_, MINU, MAXU, SALT, SALTU,
    MOVEQZ, MOVNEZ, MOVLTZ, MOVGEZ, MOVF, MOVT, SEXT, CLAMPS, NSA, NSAU, EXTUI,
    SLLI, SRAI, SLL, SRL, SRA, SRC, SSR, SSL, SSA8L, SSA8B, SSAI,
    MULL, MULUH, MULSH, MUL16U, MUL16S, L8UI, L16UI, L16SI, L32I, L32R, S8I, S16I, S32I,
    BEQ, BNE, BLT, BGE, BLTU, BGEU, BANY, BNONE, BALL, BNALL, BBC, BBS,
    BEQI, BNEI, BLTI, BGEI, BLTUI, BGEUI, BBCI, BBSI, BF, BT,
    FETCH_NEXT_LINE, /* none of the ISA's: it comes before an instruction that lies in two lines of the cache */
    /* Those that end it. */
    END_OF_BLOCK, J, JX, CALL, CALLX, RET, ENTRY, RETW,
    LOOP, LOOPNEZ, LOOPGTZ, DIVIDE, S32C1I, MOVSP, ROTW, BOOLEAN, ANY_OR_ALL, MAC16, FLOATING,
    RSR, WSR, XSR, RUR, WUR, RSIL, WAITI, RFE, RFDE, RFWO, RFWU, RFI, SYSCALL, BREAK, ILL
};

/* Where an instruction keeps its constants. */
enum format {
    WORD,           /* nowhere: the immediate is the whole instruction */
    ZERO, SIGNED8, SIGNED8_X256, SIGNED12, OFFSET_X1, OFFSET_X2, OFFSET_X4, OFFSET_BELOW, LITERAL, FRAME, SCALE,
    LEFT_SHIFT, RIGHT_SHIFT, SHORT_SHIFT, BIT_FIELD, SHIFT_AMOUNT, NARROW_OFFSET, NARROW_ADDEND, NARROW_VALUE,
    BRANCH, BRANCH_ON_CONSTANT, BRANCH_ON_UNSIGNED, BRANCH_ON_BIT, BRANCH_ON_ZERO, NARROW_BRANCH, LOOP_END, JUMP,
    CALL_TARGET, CALL_REGISTER
};

/* A pattern gives the nibbles from the highest down, which the ISA calls op2, op1, r, s, t and op0. Each is a hex
 * digit, four bits in brackets, or free: a dot, or the letter of an address register that is read (r, s, t) or
 * written (R, S, T). Narrow instructions have four nibbles, and mean what a wide one does. */
static const struct encoding {
    const char *pattern;
    uint8_t operation, format;
} ENCODINGS[] = {
    {".sT8", L32I, NARROW_OFFSET}, {".st9", S32I, NARROW_OFFSET}, {"Rsta", ADD}, {"Rs.b", ADDI, NARROW_ADDEND},
    {".S[0...]c", MOVI, NARROW_VALUE}, {".s[10..]c", BEQI, NARROW_BRANCH}, {".s[11..]c", BNEI, NARROW_BRANCH},
    {"0sTd", MOV}, {"f00d", RET}, {"f01d", RETW}, {"f.2d", BREAK}, {"f03d", NOP},

    {"....T1", L32R, LITERAL}, {"..0sT2", L8UI, OFFSET_X1}, {"..1sT2", L16UI, OFFSET_X2},
    {"..9sT2", L16SI, OFFSET_X2}, {"..2sT2", L32I, OFFSET_X4}, {"..bsT2", L32I, OFFSET_X4}, /* L32AI */
    {"..4st2", S8I, OFFSET_X1}, {"..5st2", S16I, OFFSET_X2}, {"..6st2", S32I, OFFSET_X4},
    {"..fst2", S32I, OFFSET_X4}, /* S32RI */ {"..est2", S32C1I, OFFSET_X4},
    {"09.sT0", L32I, OFFSET_BELOW}, {"49.st0", S32I, OFFSET_BELOW}, /* L32E and S32E */
    {"..a.T2", MOVI, SIGNED12}, {"..csT2", ADDI, SIGNED8}, {"..dsT2", ADDI, SIGNED8_X256},

    {"10Rst0", AND}, {"20Rst0", OR}, {"30Rst0", XOR}, {"60R0t0", NEG}, {"60R1t0", ABS},
    {"80Rst0", ADD}, {"[10..]0Rst0", ADDX, SCALE}, {"c0Rst0", SUB}, {"[11..]0Rst0", SUBX, SCALE},
    {"23Rs.0", SEXT}, {"33Rs.0", CLAMPS}, {"43Rst0", MIN_}, {"53Rst0", MAX_}, {"63Rst0", MINU}, {"73Rst0", MAXU},
    {"83Rst0", MOVEQZ}, {"93Rst0", MOVNEZ}, {"a3Rst0", MOVLTZ}, {"b3Rst0", MOVGEZ}, {"c3Rs.0", MOVF}, {"d3Rs.0", MOVT},
    {"40esT0", NSA}, {"40fsT0", NSAU}, {"62Rst0", S3 ? SALTU : ILL}, {"72Rst0", S3 ? SALT : ILL},

    {"[000.]1Rs.0", SLLI, LEFT_SHIFT}, {"[001.]1R.t0", SRAI, RIGHT_SHIFT}, {"41R.t0", EXTUI, SHORT_SHIFT}, /* SRLI */
    {".[010.]R.t0", EXTUI, BIT_FIELD}, {"81Rst0", SRC}, {"91R0t0", SRL}, {"a1Rs00", SLL}, {"b1R0t0", SRA},
    {"400s00", SSR}, {"401s00", SSL}, {"402s00", SSA8L}, {"403s00", SSA8B}, {"404.[000.]0", SSAI, SHIFT_AMOUNT},

    {"82Rst0", MULL}, {"a2Rst0", MULUH}, {"b2Rst0", MULSH}, {"c1Rst0", MUL16U}, {"d1Rst0", MUL16S},
    {"[11..]2Rst0", DIVIDE}, /* QUOU, QUOS, REMU and REMS */ {"7.0st4", MAC16}, /* its forms on two address registers */

    {"..0st7", BNONE, BRANCH}, {"..1st7", BEQ, BRANCH}, {"..2st7", BLT, BRANCH}, {"..3st7", BLTU, BRANCH},
    {"..4st7", BALL, BRANCH}, {"..5st7", BBC, BRANCH}, {"..[011.]s.7", BBCI, BRANCH_ON_BIT},
    {"..8st7", BANY, BRANCH}, {"..9st7", BNE, BRANCH}, {"..ast7", BGE, BRANCH}, {"..bst7", BGEU, BRANCH},
    {"..cst7", BNALL, BRANCH}, {"..dst7", BBS, BRANCH}, {"..[111.]s.7", BBSI, BRANCH_ON_BIT},
    {"...s16", BEQI, BRANCH_ON_ZERO}, {"...s56", BNEI, BRANCH_ON_ZERO},
    {"...s96", BLTI, BRANCH_ON_ZERO}, {"...sd6", BGEI, BRANCH_ON_ZERO},
    {"...s26", BEQI, BRANCH_ON_CONSTANT}, {"...s66", BNEI, BRANCH_ON_CONSTANT},
    {"...sa6", BLTI, BRANCH_ON_CONSTANT}, {"...se6", BGEI, BRANCH_ON_CONSTANT},
    {"...sb6", BLTUI, BRANCH_ON_UNSIGNED}, {"...sf6", BGEUI, BRANCH_ON_UNSIGNED},
    {"..0.76", BF, BRANCH}, {"..1.76", BT, BRANCH},
    {"..8s76", LOOP, LOOP_END}, {"..9s76", LOOPNEZ, LOOP_END}, {"..as76", LOOPGTZ, LOOP_END},

    {"....[..00]6", J, JUMP}, {"000sa0", JX}, {".....5", CALL, CALL_TARGET}, {"000s[11..]0", CALLX, CALL_REGISTER},
    {"000080", RET}, {"000090", RETW}, {"...s36", ENTRY, FRAME}, {"001sT0", MOVSP}, {"4080.0", ROTW},

    {"03..T0", RSR}, {"13..t0", WSR}, {"61..t0", XSR}, {"e3R..0", RUR}, {"f3..t0", WUR}, {"006.T0", RSIL},
    {"007.00", WAITI}, {"003000", RFE}, {"003200", RFDE}, {"003400", RFWO}, {"003500", RFWU}, {"003.10", RFI},
    {"005000", SYSCALL}, {"004..0", BREAK}, {"00[10..]..0", ANY_OR_ALL}, {"[00..]2...0", BOOLEAN}, {"42...0", BOOLEAN},

    /* Nothing is done out of order, no debugger is there, and what is not mapped is prohibited already. So barriers,
     * writes to the debug port and to the region protection do nothing, and reads of the last two give 0. */
    {"0020.0", NOP}, {"407st0", NOP}, {"50[.1.0]s.0", NOP}, {"406sT0", MOVI, ZERO}, {"50[...1]sT0", MOVI, ZERO},

    {"..[..00]s.3", FLOATING}, {"[0.0.]8.st0", FLOATING},                          /* loads and stores */
    {"[10..]aR..0", FLOATING}, {"eaR..0", FLOATING}, {"faR.40", FLOATING},         /* to an address register */
    {"[110.]a.s.0", FLOATING}, {"fa.s50", FLOATING}, {"[10..]b..t0", FLOATING},    /* from one */
    {".[101.]...0", FLOATING},
};

typedef struct {
    uint32_t mask, match, size;
    uint32_t read, written; /* a bit for each nibble that names an address register */
} matcher;

static matcher compile_pattern(const char *pattern) {
    matcher m = {0};
    int nibbles = 0;
    for (const char *at = pattern; *at; at++, nibbles++) {
        m.mask <<= 4, m.match <<= 4, m.read <<= 1, m.written <<= 1;
        if (*at == '[') {
            for (int bit = 3; *++at != ']'; bit--)
                m.mask |= (*at != '.') << bit, m.match |= (*at == '1') << bit;
        } else if (strchr("rst", *at)) {
            m.read |= 1;
        } else if (strchr("RST", *at)) {
            m.written |= 1;
        } else if (*at != '.') {
            m.mask |= 15, m.match |= *at <= '9' ? *at - '0' : *at - 'a' + 10;
        }
    }
    m.size = nibbles / 2;
    return m;
}

static matcher matchers[COUNT(ENCODINGS)];

__attribute__((constructor)) static void compile_patterns(void) {
    for (size_t row = 0; row < COUNT(ENCODINGS); row++)
        matchers[row] = compile_pattern(ENCODINGS[row].pattern);
}

static void take_constants(instruction *in, enum format format, uint32_t word, uint32_t pc) {
    static const int32_t B4CONST[] = {-1, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 32, 64, 128, 256};
    uint32_t byte = word >> 16, op1 = byte & 15, op2 = byte >> 4, r = in->r, s = in->s, t = in->t, *n = &in->immediate;

    in->target = pc + 4 + sign_extend(byte, 8);
    switch (format) {
    case WORD: *n = word; break;
    case ZERO: case BRANCH: break;
    case SIGNED8: *n = sign_extend(byte, 8); break;
    case SIGNED8_X256: *n = sign_extend(byte, 8) << 8; break;
    case SIGNED12: *n = sign_extend(s << 8 | byte, 12); break;
    case OFFSET_X1: *n = byte; break;
    case OFFSET_X2: *n = 2 * byte; break;
    case OFFSET_X4: *n = 4 * byte; break;
    case OFFSET_BELOW: *n = 4 * r - 64; break;
    case LITERAL: *n = ((pc + 3) & ~3u) + 4 * (word >> 8 | 0xFFFF0000); break;
    case FRAME: *n = 8 * (word >> 12); break;
    case SCALE: *n = op2 & 3; break;
    case LEFT_SHIFT: *n = 32 - ((op2 & 1) << 4 | t); break;
    case RIGHT_SHIFT: *n = (op2 & 1) << 4 | s; break;
    case SHORT_SHIFT: *n = UINT32_MAX; break;
    case BIT_FIELD: *n = BIT(op2 + 1) - 1, in->s = (op1 & 1) << 4 | s; break;
    case SHIFT_AMOUNT: *n = (t & 1) << 4 | s; break;
    case NARROW_OFFSET: *n = 4 * r; break;
    case NARROW_ADDEND: *n = t ? t : UINT32_MAX, in->t = r; break;
    case NARROW_VALUE: *n = (t << 4 | r) - (t >= 6 ? 128 : 0), in->t = s; break;
    case BRANCH_ON_CONSTANT: *n = B4CONST[r]; break;
    case BRANCH_ON_UNSIGNED: *n = r < 2 ? 32768u << r : (uint32_t)B4CONST[r]; break;
    case BRANCH_ON_BIT: *n = BIT((r & 1) << 4 | t); break;
    case BRANCH_ON_ZERO: in->target = pc + 4 + sign_extend(word >> 12, 12); break;
    case NARROW_BRANCH: in->target = pc + 4 + ((t & 3) << 4 | r); break;
    case LOOP_END: in->target = pc + 4 + byte; break;
    case JUMP: in->target = pc + 4 + sign_extend(word >> 6, 18); break;
    case CALL_TARGET: in->target = (pc & ~3u) + 4 + 4 * sign_extend(word >> 6, 18); /* fall through */
    case CALL_REGISTER: *n = t & 3, in->quads = MAX(in->quads, t & 3); break;
    }
}

typedef struct {
    instruction in;
    uint32_t size, reads, writes; /* a bit for each address register */
} decoded;

/* Decode the instruction in the low bytes of a word. */
static decoded decode(uint32_t word, uint32_t pc) {
    decoded d = {.in.operation = ILL, .size = (word & 15) >= 8 && (word & 15) < 14 ? 2 : 3};
    word &= BIT(8 * d.size) - 1;
    for (size_t row = 0; row < COUNT(ENCODINGS); row++) {
        const matcher *m = &matchers[row];
        if (m->size != d.size || (word & m->mask) != m->match)
            continue;
        for (int nibble = 1; nibble <= 3; nibble++) {
            uint32_t number = FIELD(word, 4 * nibble, 4);
            d.reads |= (m->read >> nibble & 1) << number;
            d.writes |= (m->written >> nibble & 1) << number;
            if ((m->read | m->written) >> nibble & 1)
                d.in.quads = MAX(d.in.quads, number / 4);
        }
        d.in.operation = ENCODINGS[row].operation;
        d.in.r = FIELD(word, 12, 4), d.in.s = FIELD(word, 8, 4), d.in.t = FIELD(word, 4, 4);
        take_constants(&d.in, ENCODINGS[row].format, word, pc);
        break;
    }
    return d;
}

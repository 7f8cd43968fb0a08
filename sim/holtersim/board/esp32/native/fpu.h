/* The floating-point coprocessor, for MicroPython's floats. The firmware has none, so each takes one cycle here.
 *
 * It has no instruction for a quotient or a root. The compiler's library refines a guess with a fixed sequence, whose
 * result is the correctly rounded one. Here MKDADJ.S and MKSADJ.S, which see the operands, give that result at once,
 * ADDEXPM.S moves it to where the sequence leaves it, and the other steps do nothing.
 */

static uint32_t bits_of(float value) {
    uint32_t bits;
    return memcpy(&bits, &value, 4), bits;
}

static float float_of(uint32_t bits) {
    float value;
    return memcpy(&value, &bits, 4), value;
}

/* Convert a whole number, held between two others. Not-a-number gives the higher. */
static uint32_t saturated(double value, double low, double high) {
    return (uint32_t)(int64_t)(value < low ? low : value < high ? value : high);
}

static void set_boolean(core *k, uint32_t number, bool value) {
    k->sr[BR] = (k->sr[BR] & ~BIT(number)) | (uint32_t)value << number;
}

static void fpu_unary(core *k, const instruction *in) {
    static const float CONSTANTS[] = {0, 1, 2, 0.5f};
    float *result = &k->f[in->r], operand = k->f[in->s];
    switch (in->t) {
    case 0: case 15: *result = operand; break;          /* MOV.S, ADDEXPM.S */
    case 1: *result = fabsf(operand); break;            /* ABS.S */
    case 3: *result = CONSTANTS[in->s & 3]; break;      /* CONST.S */
    case 4: k->a[in->r] = bits_of(operand); break;      /* RFR */
    case 5: *result = float_of(k->a[in->s]); break;     /* WFR */
    case 6: *result = -operand; break;                  /* NEG.S */
    case 8: *result = 1 / operand; break;               /* RECIP0.S */
    case 10: *result = 1 / sqrtf(operand); break;       /* RSQRT0.S */
    case 12: *result = sqrtf(operand); break;           /* MKSADJ.S */
    case 13: *result = operand / *result; break;        /* MKDADJ.S */
    }
}

static void fpu_arithmetic(core *k, const instruction *in, uint32_t op2) {
    float *result = &k->f[in->r], s = k->f[in->s], t = k->f[in->t];
    double scale = BIT(in->t), scaled = s * scale;
    switch (op2) {
    case 0: *result = s + t; break;                                                  /* ADD.S */
    case 1: *result = s - t; break;                                                  /* SUB.S */
    case 2: *result = s * t; break;                                                  /* MUL.S */
    case 4: *result = fmaf(s, t, *result); break;                                    /* MADD.S */
    case 5: *result = fmaf(-s, t, *result); break;                                   /* MSUB.S */
    case 8: k->a[in->r] = saturated(rint(scaled), INT32_MIN, INT32_MAX); break;      /* ROUND.S */
    case 9: k->a[in->r] = saturated(trunc(scaled), INT32_MIN, INT32_MAX); break;     /* TRUNC.S */
    case 10: k->a[in->r] = saturated(floor(scaled), INT32_MIN, INT32_MAX); break;    /* FLOOR.S */
    case 11: k->a[in->r] = saturated(ceil(scaled), INT32_MIN, INT32_MAX); break;     /* CEIL.S */
    case 12: *result = (float)((int32_t)k->a[in->s] / scale); break;                 /* FLOAT.S */
    case 13: *result = (float)(k->a[in->s] / scale); break;                          /* UFLOAT.S */
    case 14: k->a[in->r] = saturated(trunc(scaled), INT32_MIN, UINT32_MAX); break;   /* UTRUNC.S */
    case 15: fpu_unary(k, in); break;
    }
}

static void fpu_compare_or_move(core *k, const instruction *in, uint32_t op2) {
    float s = k->f[in->s], t = k->f[in->t];
    if (op2 < 8) { /* UN.S, then OEQ.S, OLT.S and OLE.S, each followed by its form that also holds for no number */
        bool ordered[] = {false, s == t, s < t, s <= t};
        set_boolean(k, in->r, ordered[op2 / 2] || (op2 & 1 && isunordered(s, t)));
        return;
    }
    bool condition = op2 < 10 ? k->a[in->t] == 0 : op2 < 12 ? (int32_t)k->a[in->t] < 0 : !(k->sr[BR] & BIT(in->t));
    if (condition != (op2 & 1)) /* MOVEQZ.S, MOVLTZ.S and MOVF.S, each followed by its opposite */
        k->f[in->r] = s;
}

/* Do an instruction. Return whether it was done, and no exception taken. */
static bool fpu_execute(chip *c, core *k, const instruction *in) {
    uint32_t word = in->immediate, op1 = FIELD(word, 16, 4), op2 = word >> 20, bits;
    bool by_offset = (word & 15) == 3;
    if (!(k->sr[CPENABLE] & 1)) {
        exception(k, COPROCESSOR_0_DISABLED);
        return false;
    }
    if (by_offset || op1 == 8) { /* LSI, SSI, LSX and SSX, and their forms that move the pointer on afterwards */
        bool stores = (by_offset ? in->r : op2) & 4, moves = by_offset ? in->r & 8 : op2 & 1;
        uint32_t offset = by_offset ? 4 * (word >> 16) : k->a[in->t], address = k->a[in->s] + (moves ? 0 : offset);
        float *value = &k->f[by_offset ? in->t : in->r];
        if (!(stores ? bus_store(c, k, address, 4, bits_of(*value)) : bus_load(c, k, address, 4, &bits)))
            return false;
        if (!stores)
            *value = float_of(bits);
        k->a[in->s] += moves ? offset : 0;
    } else if (op1 == 10) {
        fpu_arithmetic(k, in, op2);
    } else {
        fpu_compare_or_move(k, in, op2);
    }
    return true;
}

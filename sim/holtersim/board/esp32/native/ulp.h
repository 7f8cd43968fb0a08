/* The ULP coprocessor, as a state machine. Only the cores can see what it does, so it runs when they look.
 *
 * Fields are those of ESP-IDF's ulp.h for each chip, and cycles those of its manual, with the next fetch. Left out, and
 * reported when met, are the instructions for registers, I2C, the temperature, the stage counter and waking the cores.
 */

enum {
    ULP_TIMER = RTC_CNTL + PER_CHIP(0x18, 0xFC), /* STATE0; ULP_CP_TIMER */
    ULP_CP_TIMER_1 = RTC_CNTL + 0x134,           /* the S3's */
    ULP_WORDS = RTC_MEMORY_SIZE / 4,
    ULP_WAKING_CYCLES = PER_CHIP(20, 0)          /* of the slow clock, which ESP-IDF takes off the period */
};
#define ULP_CP_SLP_TIMER_EN BIT(PER_CHIP(24, 31))

enum ulp_opcode { ULP_WAIT = 4, ULP_ADC = 5, ULP_ST = 6, ULP_ALU = 7, ULP_BRANCH = 8, ULP_HALT = 11, ULP_LD = 13 };
enum { ULP_ADD, ULP_SUB, ULP_AND, ULP_OR, ULP_MOVE, ULP_LSH, ULP_RSH };
enum { ULP_JUMP = PER_CHIP(0, 1), ULP_JUMPR = PER_CHIP(1, 0), ULP_ST_MANUAL = 4 };

static double ulp_sleep_ticks(chip *c) {
    uint32_t cycles = ULP_WAKING_CYCLES + (S3 ? REG(ULP_CP_TIMER_1) >> 8 : REG(ULP_CP_SLEEP_CYC0));
    return cycles * (1 + c->ulp.slowing) * TICKS_A_SECOND / RC_SLOW_HZ;
}

static bool ulp_calculate(ulp_state *u, uint32_t word, bool immediate) {
    uint32_t left = u->r[FIELD(word, 2, 2)], right = immediate ? FIELD(word, 4, 16) : u->r[FIELD(word, 4, 2)], result;
    switch (FIELD(word, 21, 4)) {
    case ULP_ADD: result = left + right; break;
    case ULP_SUB: result = left - right; break;
    case ULP_AND: result = left & right; break;
    case ULP_OR: result = left | right; break;
    case ULP_MOVE: result = immediate ? right : left; break;
    case ULP_LSH: result = left << MIN(right, 16) & 0xFFFF; break;
    case ULP_RSH: result = left >> MIN(right, 16); break;
    default: return false;
    }
    u->r[FIELD(word, 0, 2)] = (uint16_t)result;
    u->zero = !(uint16_t)result, u->overflow = result >> 16;
    return true;
}

static bool ulp_branch(ulp_state *u, uint32_t word, uint32_t kind, uint32_t here) {
    if (kind == ULP_JUMP) {
        bool conditions[] = {true, u->zero, u->overflow, false};
        if (conditions[FIELD(word, 22, 2)])
            u->pc = word & BIT(21) ? u->r[FIELD(word, 0, 2)] : FIELD(word, 2, 11);
    } else if (kind == ULP_JUMPR) {
        uint32_t limit = FIELD(word, 0, 16), distance = FIELD(word, 17 + S3, 7);
        bool conditions[] = {u->r[0] < limit, S3 ? u->r[0] > limit : u->r[0] >= limit, u->r[0] == limit, false};
        if (conditions[FIELD(word, 16, 1 + S3)])
            u->pc = word & BIT(24 + S3) ? here - distance : here + distance;
    }
    return kind <= 1;
}

/* Do an instruction and return its cycles, or 0 if it is not modelled. */
static uint32_t ulp_step(chip *c, uint32_t *memory) {
    ulp_state *u = &c->ulp;
    uint32_t here = u->pc++ % ULP_WORDS, word = memory[here], kind = FIELD(word, 25 + S3, 3 - S3);
    uint32_t base = FIELD(word, 2, 2);
    uint32_t *cell = &memory[(u->r[base] + FIELD(word, 10, 11)) % ULP_WORDS];
    uint16_t *value = &u->r[FIELD(word, 0, 2)];
    switch (word >> 28) {
    case ULP_ALU: return kind <= 1 && ulp_calculate(u, word, kind) ? 6 : 0;
    case ULP_BRANCH: return ulp_branch(u, word, kind, here) ? 4 : 0;
    case ULP_WAIT: return 6 + FIELD(word, 0, 16);
    case ULP_LD: *value = *cell >> (S3 && word & BIT(27) ? 16 : 0); return 8;
    case ULP_ST: /* of the S3's many kinds, that which sets the lower half alone */
        if (FIELD(word, 25, 3) != ULP_ST_MANUAL || FIELD(word, 6, 3) != PER_CHIP(0, 6))
            return 0;
        *cell = (S3 ? *cell & 0xFFFF0000 : here << 21 | base << 16) | *value;
        return 8;
    case ULP_ADC: {
        bool has_adc1 = !(word & BIT(6)) && !(REG(SAR_MEAS1) & (SAR1_EN_PAD_FORCE | MEAS1_START_FORCE));
        c->analog.converted_at = (uint64_t)u->next;
        *value = has_adc1 ? convert(c, FIELD(word, 2, 4) - 1, c->analog.converted_at) : 0;
        return conversion_cycles(c) + 4;
    }
    case ULP_HALT:
        u->awake = false;
        u->next += ulp_sleep_ticks(c);
        return 2;
    default: return 0;
    }
}

static void ulp_catch_up(chip *c) {
    ulp_state *u = &c->ulp;
    for (double until = MIN(c->now, c->analog.end); u->next && u->next <= until;) {
        if (!u->awake && !(REG(ULP_TIMER) & ULP_CP_SLP_TIMER_EN)) {
            u->next = 0;
            return;
        }
        if (!u->awake) {
            u->awake = true;
            u->pc = S3 ? FIELD(REG(ULP_TIMER), 0, 11) : FIELD(REG(SAR_START_FORCE), 11, 11); /* PC_INIT */
        }
        uint32_t cycles = ulp_step(c, (uint32_t *)(c->memory + RTC_SLOW_MEMORY));
        u->next += cycles * (TICKS_A_SECOND / RC_FAST_HZ);
        if (!cycles) {
            fail(c, "an instruction that the model of the ULP lacks, at its word", u->pc - 1);
            u->next = u->awake = 0;
        }
    }
}

/* The timer first sleeps for a period. */
static void ulp_start_timer(chip *c) {
    if (!c->ulp.awake)
        c->ulp.next = c->now + ulp_sleep_ticks(c);
    request(c, ULP_STARTED);
}

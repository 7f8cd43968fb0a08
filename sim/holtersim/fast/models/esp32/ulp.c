/* The ULP's state machine: those of its instructions that sum conversions and store them.
 *
 * Fields are those of ulp.h in ESP-IDF, for each chip; cycles are those of its manual, with the next fetch.
 */
#include <stdint.h>

/* BEGIN DECLARATIONS */
typedef struct {
    uint32_t *memory, words; /* the part of RTC memory that is set aside for it */
    uint16_t r[4];
    uint32_t s3, entry, pc, awake, timer_on;
    double next;                         /* the time of its next instruction, or of its next start */
    double cycle_seconds, sleep_seconds;
    int32_t channel;                     /* the one that has the input, or -1 */
    const double *codes, *noise;         /* the input on a grid, and what each conversion adds */
    double grid_first, grid_seconds;
    uint32_t noise_count, conversions;
} ulp;

int run(ulp *u, double until);
/* END DECLARATIONS */

enum { ADC = 5, ST = 6, ALU = 7, BRANCH = 8, HALT = 11, LD = 13 };
enum { ALU_ADD = 0, ALU_MOVE = 4 };

#define FIELD(first, bits) (word >> (first) & ((1u << (bits)) - 1))

static uint16_t convert(ulp *u, uint32_t word) {
    if (FIELD(6, 1) || (int32_t)FIELD(2, 4) - 1 != u->channel || u->channel < 0)
        return 0;
    double code = u->codes[(uint32_t)((u->next - u->grid_first) / u->grid_seconds + 0.5)];
    code += u->noise[u->conversions++ % u->noise_count];
    return code < 0 ? 0 : code > 4095 ? 4095 : (uint16_t)(code + 0.5);
}

/* Do one instruction and return its cycles, or 0 if it is not modelled or leaves the ULP's memory. */
static int step(ulp *u) {
    if (u->pc >= u->words)
        return 0;
    uint32_t word = u->memory[u->pc], s3 = u->s3;
    uint16_t *destination = &u->r[FIELD(0, 2)], source = u->r[FIELD(2, 2)];
    uint32_t address = source + FIELD(10, 11), kind = FIELD(25 + s3, 3 - s3);

    switch (word >> 28) {
    case ADC:
        *destination = convert(u, word);
        u->pc++;
        return 23 + 3 + 9 + 3 + 4; /* three waits of one, the sampling, the bits, the fetch */
    case ST:
        if (address >= u->words || FIELD(25, 3) != 4 || FIELD(4, 5) != (s3 ? 3 << 3 : 0))
            return 0;
        u->memory[address] = *destination | (s3 ? u->memory[address] & 0xFFFF0000 : u->pc << 21 | FIELD(2, 2) << 16);
        u->pc++;
        return 8;
    case LD:
        if (address >= u->words || FIELD(27, 1))
            return 0;
        *destination = (uint16_t)u->memory[address];
        u->pc++;
        return 8;
    case ALU:
        if (kind > 1 || (s3 && FIELD(25, 1)))
            return 0;
        if (FIELD(21, 4) == ALU_ADD)
            *destination = source + (kind ? FIELD(4, 16) : u->r[FIELD(4, 2)]);
        else if (FIELD(21, 4) == ALU_MOVE)
            *destination = kind ? FIELD(4, 16) : source;
        else
            return 0;
        u->pc++;
        return 6;
    case BRANCH: /* by a distance, if r0 is less than a number */
        if (kind != !s3 || FIELD(16, 1 + s3))
            return 0;
        u->pc += u->r[0] >= FIELD(0, 16) ? 1 : FIELD(24 + s3, 1) ? -FIELD(17 + s3, 7) : FIELD(17 + s3, 7);
        return 4;
    case HALT:
        u->awake = 0;
        u->next += u->sleep_seconds;
        return 2;
    default:
        return 0;
    }
}

/* Catch up with a time. Return 0 if it met an instruction that it cannot do. */
int run(ulp *u, double until) {
    while (u->next <= until && (u->awake || u->timer_on)) {
        if (!u->awake) {
            u->awake = 1;
            u->pc = u->entry;
        }
        int cycles = step(u);
        if (!cycles)
            return 0;
        u->next += cycles * u->cycle_seconds;
    }
    return 1;
}

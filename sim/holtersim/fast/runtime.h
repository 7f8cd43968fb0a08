/* The machine that translated kernels run on.
 *
 * The top byte of an address picks a region and the rest is an offset into it. Each buffer passed to a kernel is a
 * region of its own, so that an access out of bounds is caught. The part between the two markers is read by cffi too.
 */
#include <stdint.h>

/* BEGIN DECLARATIONS */
enum { FAULT_NONE, FAULT_READ, FAULT_WRITE, FAULT_ENDLESS, FAULT_DIVIDE, FAULT_HELPER, FAULT_GLOBAL, FAULT_ARGUMENTS };
enum { REGION_MODULE = 2, REGION_ARGUMENTS = 4, REGION_STACK = 6, REGION_BUFFERS = 8 };
enum { MAX_ARGUMENTS = 32, MAX_KERNELS = 256, STACK_WORDS = 256, HELPERS = 64, PRICED_HELPERS = 7 };

typedef struct machine machine;
typedef uint32_t (*kernel_code)(machine *m, uint32_t r0, uint32_t r1, uint32_t r2, uint32_t r3);

typedef struct {
    char *data;
    uint64_t readable, writable; /* bytes */
} region;

typedef struct {
    kernel_code code;
    region module;        /* what it reaches through r0: its function object, names, constants and the helper table */
    const int32_t *names; /* for each of its module's names, the kernel called so, or -1 */
} kernel;

struct machine {
    region regions[256];
    kernel kernels[MAX_KERNELS];
    uint32_t arguments[MAX_ARGUMENTS], stack[STACK_WORDS];
    uint32_t prices[PRICED_HELPERS]; /* the estimate for one call of each kind of helper, as in costs.Kind */
    uint32_t helpers_called;         /* a bit for each of those kinds, in the latest run */
    uint64_t counted, estimated;     /* cycles of the latest run */
    uint64_t patience;               /* cycles after which a kernel is taken to be in an endless loop */
    uint32_t plain_arguments;        /* of the host's arguments, those that the kernel has yet to convert */
    uint32_t result;                 /* the int most recently made an object: in the end, the one returned */
    uint32_t large[MAX_ARGUMENTS], large_count;
    int32_t running, fault;
    uint32_t fault_value; /* the address, helper or name at fault */
    uint32_t (*helper)(machine *m, uint32_t which, uint32_t r0, uint32_t r1, uint32_t r2);
};
/* END DECLARATIONS */

/* `less` stands for N != V, the only use that viper's conditions make of V; an instruction that leaves V alone
 * carries it over as `n != less`. */
#define KERNEL_BEGIN(name)                                                              \
    uint32_t name(machine *m, uint32_t r0, uint32_t r1, uint32_t r2, uint32_t r3) {     \
        uint32_t r4 = 0, r5 = 0, r6 = 0, r7 = 0, t = 0;                                 \
        _Bool n = 0, z = 0, c = 0, less = 0;                                            \
        uint64_t cycles = 0;
#define KERNEL_END                                                \
    bad_read: m->fault = FAULT_READ; m->fault_value = t; goto done;   \
    bad_write: m->fault = FAULT_WRITE; m->fault_value = t; goto done; \
    endless: m->fault = FAULT_ENDLESS;                            \
    done: m->counted += cycles; return r0; }

#define RESULT(d, value) { d = (value); n = d >> 31; z = d == 0; }
#define SET(d, value) { _Bool v = n != less; RESULT(d, value) less = n != v; }
#define ADD(d, x, y) \
    { uint32_t a = (x), b = (y); RESULT(d, a + b) c = d < a; less = (int64_t)(int32_t)a + (int32_t)b < 0; }
#define SUB(d, x, y) { uint32_t a = (x), b = (y); RESULT(d, a - b) c = a >= b; less = (int32_t)a < (int32_t)b; }

/* A shift takes the low byte of its count. The carry is the last bit shifted out, and stays as it is for 0. */
#define LSL(d, x, y) \
    { uint32_t a = (x), k = (y) & 255; c = k ? k <= 32 && (a >> (32 - k) & 1) : c; SET(d, k < 32 ? a << k : 0) }
#define LSR(d, x, y) \
    { uint32_t a = (x), k = (y) & 255; c = k ? k <= 32 && (a >> (k - 1) & 1) : c; SET(d, k < 32 ? a >> k : 0) }
#define ASR(d, x, y) \
    { int32_t a = (x); uint32_t k = (y) & 255; c = k ? a >> (k < 32 ? k - 1 : 31) & 1 : c; SET(d, a >> (k < 32 ? k : 31)) }

#define OFFSET(address) ((address) & 0xFFFFFF)
#define REGION(address) m->regions[(address) >> 24]
#define CHECK(type, limit, fault) \
    if (__builtin_expect(OFFSET(t) + sizeof(type) > REGION(t).limit || t % sizeof(type), 0)) goto fault;
#define LOAD(d, type, address) { t = (address); CHECK(type, readable, bad_read) d = *(type *)(REGION(t).data + OFFSET(t)); }
#define STORE(s, type, address) { t = (address); CHECK(type, writable, bad_write) *(type *)(REGION(t).data + OFFSET(t)) = s; }

#define STACK_ADDRESS(word) (REGION_STACK << 24 | 4 * (STACK_WORDS - (word)))
#define SPILL(word, value) m->stack[STACK_WORDS - (word)] = value
#define CALL(which) { r0 = m->helper(m, which, r0, r1, r2); if (m->fault) goto done; }
#define WATCHDOG() if (__builtin_expect(cycles > m->patience, 0)) goto endless

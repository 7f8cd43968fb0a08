/* The machine that translated kernels run on. The part between the two markers is read by cffi too.
 *
 * The top byte of an address picks a region and the rest is an offset into it. Each buffer passed to a kernel is a
 * region of its own, so that an access out of bounds is caught.
 *
 * As objects, a buffer is its address and a function is its kernel's number. An int is tagged as in MicroPython,
 * 2 n + 1, because the compiler writes a constant argument in that form.
 */
#include <stdint.h>

/* BEGIN DECLARATIONS */
enum { FAULT_NONE, FAULT_READ, FAULT_WRITE, FAULT_ENDLESS, FAULT_DIVIDE, FAULT_HELPER, FAULT_GLOBAL, FAULT_ARGUMENTS };
enum { INT_ARGUMENT, BUFFER_ARGUMENT, TO_OBJECT, SWAP, CALL, DIVIDE, HELPER_KINDS }; /* as in costs.Kind */
enum { FIRST_BUFFER = 8, MAX_ARGUMENTS = 32, MAX_KERNELS = 256 };

typedef struct machine machine;
typedef struct kernel kernel;
typedef uint32_t (*kernel_code)(machine *m, kernel *self, uint32_t count, const uint32_t *arguments);

typedef struct {
    char *data;
    uint64_t readable, writable; /* bytes */
    uint32_t address;
} view;

struct kernel {
    kernel_code code;
    const int32_t *names; /* for each of its module's names, the kernel called so, or -1 */
    uint64_t spent;       /* cycles so far, without those of the kernels that it called */
    uint64_t calls;       /* so far, by other kernels */
};

struct machine {
    view regions[256];
    kernel kernels[MAX_KERNELS];
    uint32_t prices[HELPER_KINDS]; /* the estimate for one call of each kind of helper */
    uint64_t counted, estimated;   /* cycles of the latest call from Python */
    uint32_t helpers_called;       /* in that call: a bit for each kind */
    uint64_t patience;             /* cycles after which a kernel is taken to be in an endless loop */
    uint32_t depth;                /* of kernels within kernels */
    uint32_t large[MAX_ARGUMENTS], large_count;
    int32_t fault, at_fault;       /* what went wrong, and in which kernel */
    uint32_t fault_value;          /* the address, helper, name or count that was wrong ... */
    uint32_t fault_buffer;         /* ... and for an address, that of the buffer that it was meant to be in */
};

kernel_code find(int index); /* the one name that a library of translated kernels gives */
/* END DECLARATIONS */

/* An int beyond 31 bits is kept aside until it is read, and stands as a small even number. */
static inline uint32_t to_object(machine *m, uint32_t value) {
    if ((int32_t)(value << 1) >> 1 == (int32_t)value)
        return value << 1 | 1;
    m->large_count = (m->large_count + 1) % MAX_ARGUMENTS;
    m->large[m->large_count] = value;
    return m->large_count << 1;
}

static inline uint32_t to_native(const machine *m, uint32_t object) {
    return object & 1 ? (uint32_t)((int32_t)object >> 1) : object < 2 * MAX_ARGUMENTS ? m->large[object >> 1] : object;
}

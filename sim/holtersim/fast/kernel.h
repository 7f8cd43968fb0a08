/* What translate.py writes kernels with: checked memory, and the helpers of MicroPython's runtime. */
#include "machine.h"

enum { FIRST_POINTER_TYPE = 4 }; /* MP_NATIVE_TYPE_PTR */
enum { DEEPEST = 64 };           /* a board's stack has no room for as many kernels within kernels */

#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

#define KERNEL_BEGIN(name)                                                                       \
    static uint32_t name(machine *m, kernel *self, uint32_t count, const uint32_t *arguments) { \
        uint64_t cycles = 0, estimated = 0;                                                      \
        uint32_t helpers_called = 0;
#define KERNEL_END }
#define RETURN(object)                     \
    m->counted += cycles;                  \
    m->estimated += estimated;             \
    m->helpers_called |= helpers_called;   \
    self->spent += cycles + estimated;     \
    return object;

__attribute__((noinline, cold)) static uint32_t fail(machine *m, kernel *self, int32_t fault, uint32_t value,
                                                     uint32_t buffer) {
    m->fault = fault;
    m->at_fault = (int32_t)(self - m->kernels);
    m->fault_value = value;
    m->fault_buffer = buffer;
    return 0;
}

#define FAIL(fault, value) return fail(m, self, fault, value, 0);
#define WATCHDOG if (UNLIKELY(cycles > m->patience)) FAIL(FAULT_ENDLESS, 0)

/* Return the rest of a region from an address on, which is nothing if that is no multiple of `width`. */
static inline view view_from(const machine *m, uint32_t address, uint32_t width) {
    const view *region = &m->regions[address >> 24];
    uint32_t offset = address & 0xFFFFFF;
    if (offset > region->readable || offset % width)
        return (view){0, 0, 0, address};
    return (view){region->data + offset, region->readable - offset, region->writable ? region->writable - offset : 0,
                  address};
}

#define VIEW(to, address, width) to = view_from(m, address, width);

/* The same for an address of no known buffer, which the firmware hardly has: a call compiles faster. */
__attribute__((noinline)) static view view_from_any(const machine *m, uint32_t address, uint32_t width) {
    return view_from(m, address, width);
}

#define VIEW_ANY(to, address, width) to = view_from_any(m, address, width);
#define LIMIT_READ readable
#define LIMIT_WRITE writable
#define CHECK(verb, buffer, byte, width)                          \
    if (UNLIKELY((uint64_t)(byte) + width > buffer.LIMIT_##verb)) \
        return fail(m, self, FAULT_##verb, buffer.address + (byte), buffer.address);
#define ALIGNED(verb, buffer, at, width) \
    if (UNLIKELY(at % width)) return fail(m, self, FAULT_##verb, at, buffer.address);
#define AT(type, buffer, byte) *(type *)(buffer.data + (byte))

/* The signature is MP_OBJ_FUN_MAKE_SIG of py/obj.h, with the least count in its bits from 17 up. */
#define CHECK_ARGUMENTS(count, signature) if (UNLIKELY(count != signature >> 17)) FAIL(FAULT_ARGUMENTS, count)
#define CHARGE(kind) estimated += m->prices[kind], helpers_called |= 1 << (kind);
#define TO_NATIVE(to, object, type) \
    CHARGE(type >= FIRST_POINTER_TYPE ? BUFFER_ARGUMENT : INT_ARGUMENT) to = to_native(m, object);
#define TO_OBJECT(to, value) CHARGE(TO_OBJECT) to = to_object(m, value);
#define SWAP_GLOBALS(to) CHARGE(SWAP) to = 0; /* the globals were the right ones already */
#define LOAD_GLOBAL(to, name)                          \
    if (self->names[name] < 0) FAIL(FAULT_GLOBAL, name) \
    to = self->names[name];

static inline uint32_t call(machine *m, kernel *self, uint32_t number, uint32_t count, const uint32_t *arguments) {
    if (number >= MAX_KERNELS || !m->kernels[number].code)
        FAIL(FAULT_HELPER, 27)
    if (++m->depth > DEEPEST)
        FAIL(FAULT_ENDLESS, 0)
    m->kernels[number].calls++;
    uint32_t result = m->kernels[number].code(m, &m->kernels[number], count, arguments);
    m->depth--;
    return result;
}

#define CALL_KERNEL(to, number, count, ...)                             \
    CHARGE(CALL)                                                        \
    to = call(m, self, number, count, (const uint32_t[]){__VA_ARGS__}); \
    if (m->fault) return 0;

/* Python rounds a quotient down, and C towards zero. A divisor of -1 is kept from C, where it can overflow. */
static inline uint32_t floor_divide(int32_t a, int32_t b) {
    return b == -1 ? -(uint32_t)a : (uint32_t)(a / b - (a % b != 0 && (a ^ b) < 0));
}

#define DIVISOR(b) if (UNLIKELY(!b)) FAIL(FAULT_DIVIDE, 0)
#define FLOOR_DIVIDE(to, a, b) DIVISOR(b) CHARGE(DIVIDE) to = floor_divide(a, b);
#define MODULO(to, a, b) DIVISOR(b) CHARGE(DIVIDE) to = a - floor_divide(a, b) * b;

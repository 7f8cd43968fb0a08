/* The MicroPython runtime helpers that a kernel may call, numbered as in MicroPython's py/nativeglue.h.
 *
 * As objects, a buffer is its address here and a function is its kernel's number. An int is tagged as in MicroPython,
 * 2 n + 1, because the compiler writes a constant argument in that form; only the host gives and takes plain ints.
 */
#include <string.h>

#include "runtime.h"

enum {
    OBJ_TO_NATIVE = 3,
    NATIVE_TO_OBJ = 4,
    SWAP_GLOBALS = 5,
    LOAD_GLOBAL = 7,
    CALL_FUNCTION = 27,
    NLR_PUSH = 32,
    NLR_POP = 33,
    ARG_CHECK = 44,
    FLOOR_DIVIDE = 46,
    MODULO = 47,
};

enum { INT_ARGUMENT, BUFFER_ARGUMENT, TO_OBJECT, SWAP, CALL_KERNEL, QUOTIENT, REMAINDER }; /* as in costs.Kind */

enum { TYPE_PTR = 4 }; /* MP_NATIVE_TYPE_PTR, the first of the pointer types */

static uint32_t fail(machine *m, int fault, uint32_t value) {
    m->fault = fault;
    m->fault_value = value;
    return 0;
}

/* An int beyond 31 bits is kept aside until it is read, and stands as an even number. */
static uint32_t int_to_object(machine *m, uint32_t value) {
    m->result = value;
    if ((int32_t)(value << 1) >> 1 == (int32_t)value)
        return value << 1 | 1;
    m->large[++m->large_count % MAX_ARGUMENTS] = value;
    return m->large_count << 1;
}

static uint32_t object_to_int(machine *m, uint32_t object) {
    return object & 1 ? (uint32_t)((int32_t)object >> 1) : m->large[(object >> 1) % MAX_ARGUMENTS];
}

static uint32_t enter(machine *m, int32_t number, uint32_t count) {
    m->running = number;
    m->regions[REGION_MODULE] = m->kernels[number].module;
    return m->kernels[number].code(m, REGION_MODULE << 24, count, 0, REGION_ARGUMENTS << 24);
}

static uint32_t call(machine *m, uint32_t number, uint32_t count, uint32_t arguments) {
    int32_t caller = m->running;
    if (number >= MAX_KERNELS || !m->kernels[number].code || count > MAX_ARGUMENTS)
        return fail(m, FAULT_HELPER, CALL_FUNCTION);
    if (count)
        memcpy(m->arguments, m->stack + OFFSET(arguments) / 4, 4 * count);
    uint32_t result = enter(m, number, count);
    if (!m->fault) {
        m->running = caller;
        m->regions[REGION_MODULE] = m->kernels[caller].module;
    }
    return result;
}

static void charge(machine *m, uint32_t kind) {
    m->estimated += m->prices[kind];
    m->helpers_called |= 1 << kind;
}

static uint32_t helper(machine *m, uint32_t which, uint32_t r0, uint32_t r1, uint32_t r2) {
    switch (which) {
    case OBJ_TO_NATIVE:
        charge(m, r1 >= TYPE_PTR ? BUFFER_ARGUMENT : INT_ARGUMENT);
        if (m->plain_arguments) {
            m->plain_arguments--;
            return r0;
        }
        return r1 >= TYPE_PTR ? r0 : object_to_int(m, r0);
    case NATIVE_TO_OBJ:
        charge(m, TO_OBJECT);
        return r1 >= TYPE_PTR ? r0 : int_to_object(m, r0);
    case SWAP_GLOBALS:
        charge(m, SWAP);
        return 0; /* the globals were the right ones already */
    case NLR_PUSH:
    case NLR_POP:
        return 0;
    case LOAD_GLOBAL: {
        int32_t number = m->kernels[m->running].names[r0];
        return number < 0 ? fail(m, FAULT_GLOBAL, r0) : (uint32_t)number;
    }
    case CALL_FUNCTION:
        charge(m, CALL_KERNEL);
        return call(m, r0, r1, r2);
    case ARG_CHECK: /* reached only when the count is wrong */
        return fail(m, FAULT_ARGUMENTS, r0);
    case FLOOR_DIVIDE:
    case MODULO: {
        charge(m, which == MODULO ? REMAINDER : QUOTIENT);
        int64_t a = (int32_t)r0, b = (int32_t)r1;
        if (!b)
            return fail(m, FAULT_DIVIDE, 0);
        int64_t quotient = a / b - (a % b && (a < 0) != (b < 0));
        return (uint32_t)(which == MODULO ? a - quotient * b : quotient);
    }
    default:
        return fail(m, FAULT_HELPER, which);
    }
}

/* Run a kernel. An argument is an int, or if it has IS_BUFFER, the address of the region that describes a buffer. */
int32_t run(machine *m, int32_t number, uint32_t count, const uint64_t *arguments) {
    const uint64_t IS_BUFFER = 1ull << 63;
    if (count > MAX_ARGUMENTS)
        return fail(m, FAULT_ARGUMENTS, count);
    for (uint32_t i = 0; i < count; i++) {
        m->arguments[i] = arguments[i] & IS_BUFFER ? (REGION_BUFFERS + 2 * i) << 24 : (uint32_t)arguments[i];
        if (arguments[i] & IS_BUFFER)
            m->regions[REGION_BUFFERS + 2 * i] = *(const region *)(uintptr_t)(arguments[i] ^ IS_BUFFER);
    }
    m->regions[REGION_ARGUMENTS] = (region){(char *)m->arguments, sizeof m->arguments, 0};
    m->helper = helper;
    m->counted = m->estimated = m->helpers_called = m->fault = 0;
    m->plain_arguments = count;
    enter(m, number, count);
    for (uint32_t i = 0; i < count; i++) /* a pointer kept until the next run must not work */
        m->regions[REGION_BUFFERS + 2 * i] = (region){0};
    return (int32_t)m->result;
}

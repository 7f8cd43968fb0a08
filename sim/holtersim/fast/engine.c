/* The two things that firmware does a thousand times in each second of a recording, as functions built into Python:
 * calling a kernel, and noting a run of bytecode. Through cffi each would cost more than the work that it stands for.
 *
 * They use CPython's stable ABI, whose functions native.py hands over, so that no headers of Python's are needed.
 * The `self` of each is a tuple, whose first item is the address of its `entry_point` or `tracer`.
 */
#include <stddef.h>

#include "ledger.h"
#include "machine.h"

/* BEGIN DECLARATIONS */
typedef struct object object;

typedef struct { /* Py_buffer */
    char *data;
    object *owner;
    intptr_t bytes, item_bytes;
    int readonly, dimensions;
    void *layout[5];
} buffer;

typedef struct { /* PyMethodDef */
    const char *name;
    void *function;
    int flags;
    const char *doc;
} method;

typedef struct {
    int (*PyObject_CheckBuffer)(object *);
    int (*PyObject_GetBuffer)(object *, buffer *, int);
    void (*PyBuffer_Release)(buffer *);
    unsigned long (*PyLong_AsUnsignedLongMask)(object *);
    void *(*PyLong_AsVoidPtr)(object *);
    object *(*PyLong_FromLong)(long);
    object *(*PyTuple_GetItem)(object *, intptr_t);
    object *(*PyObject_CallNoArgs)(object *);
    object *(*PyErr_Occurred)(void);
    void (*Py_IncRef)(object *);
    object *none;
} python_api;

typedef struct {
    machine *machine;
    kernel *kernel;
    int returns;
    ledger *ledger;
    uint64_t *counted, *estimated; /* by its module */
    run helpers;
} entry_point;

typedef struct {
    ledger *ledger;
    run *runs; /* of one module */
} tracer;

python_api *python(void);
const method *kernel_method(void);
const method *trace_method(void);
/* END DECLARATIONS */

enum { METH_O = 0x08, METH_FASTCALL = 0x80 };
enum { ADDRESS, RAISE_FAULT }; /* items of `self` */

static python_api py;

static void *address_in(object *self) { return py.PyLong_AsVoidPtr(py.PyTuple_GetItem(self, ADDRESS)); }

static object *none(void) {
    py.Py_IncRef(py.none);
    return py.none;
}

/* Give a kernel's arguments as its own objects, and return how many could be. A buffer is borrowed into `held`. */
static intptr_t convert(machine *m, object *const *given, intptr_t count, uint32_t *arguments, buffer *held) {
    for (intptr_t i = 0; i < count; i++) {
        held[i].owner = NULL;
        if (py.PyObject_CheckBuffer(given[i])) {
            if (py.PyObject_GetBuffer(given[i], &held[i], 0))
                return i;
            uint32_t region = FIRST_BUFFER + 2 * (uint32_t)i; /* with none beside it, for a pointer to stray into */
            arguments[i] = region << 24;
            m->regions[region] = (view){held[i].data, held[i].bytes, held[i].bytes * !held[i].readonly, region << 24};
        } else {
            unsigned long value = py.PyLong_AsUnsignedLongMask(given[i]);
            if (value == (unsigned long)-1 && py.PyErr_Occurred())
                return i;
            arguments[i] = to_object(m, (uint32_t)value);
        }
    }
    return count;
}

static object *enter(const entry_point *e, object *self, uint32_t count, const uint32_t *arguments) {
    machine *m = e->machine;
    m->counted = m->estimated = m->helpers_called = m->depth = m->fault = 0;
    uint32_t result = e->kernel->code(m, e->kernel, count, arguments);
    if (m->fault)
        return py.PyObject_CallNoArgs(py.PyTuple_GetItem(self, RAISE_FAULT));
    *e->counted += m->counted;
    *e->estimated += m->estimated;
    e->ledger->total += m->counted + m->estimated;
    note(e->ledger, (run *)&e->helpers, m->helpers_called);
    return e->returns ? py.PyLong_FromLong((int32_t)to_native(m, result)) : none();
}

static object *call_kernel(object *self, object *const *given, intptr_t count) {
    const entry_point *e = address_in(self);
    uint32_t arguments[MAX_ARGUMENTS];
    buffer held[MAX_ARGUMENTS];
    intptr_t wanted = count < MAX_ARGUMENTS ? count : MAX_ARGUMENTS; /* of more, the kernel refuses the count */
    intptr_t converted = convert(e->machine, given, wanted, arguments, held);
    object *result = converted == wanted ? enter(e, self, (uint32_t)count, arguments) : NULL;
    for (intptr_t i = 0; i < converted; i++)
        if (held[i].owner) {
            e->machine->regions[FIRST_BUFFER + 2 * i] = (view){0}; /* a pointer that is kept must not work */
            py.PyBuffer_Release(&held[i]);
        }
    return result;
}

static object *trace(object *self, object *number) {
    const tracer *t = address_in(self);
    note(t->ledger, t->runs + py.PyLong_AsUnsignedLongMask(number), 0);
    return none();
}

python_api *python(void) { return &py; }

const method *kernel_method(void) {
    static const method it = {"kernel", (void *)call_kernel, METH_FASTCALL, NULL};
    return &it;
}

const method *trace_method(void) {
    static const method it = {"trace", (void *)trace, METH_O, NULL};
    return &it;
}

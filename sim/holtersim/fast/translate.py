"""Turn a kernel's machine code into a C function that does the same and counts its cycles."""

from types import ModuleType

from holtermpy import thumb
from holtermpy.steps import Step, follow
from holtersim.errors import TranslationError

_STACK_WORDS = 256  # as in runtime.h


def translate(name: str, code: bytes, core: ModuleType = thumb) -> str:
    """Return the C function `name`, of the type `kernel_code` in runtime.h.

    `core` knows the instructions: it has `decode`, `TAKEN_CYCLES`, and a `PROLOGUE` of C.
    """
    steps = follow(code, core)
    labels = {step.target for step in steps.values()}
    words = range(1, max(step.depth for step in steps.values()) + 1)
    if len(words) > _STACK_WORDS:
        raise TranslationError(f"it needs more than {_STACK_WORDS} words of stack")
    # Stack words live in C variables. A kernel that hands a helper their address copies them out before each call.
    exposed = any(step.exposes_stack for step in steps.values())
    spill = " ".join(f"SPILL({word}, s{word});" for word in words) if exposed else ""

    lines = [f"KERNEL_BEGIN({name})", core.PROLOGUE, *(f"uint32_t s{word} = 0;" for word in words)]
    pending = 0  # cycles since the counter was last brought up to date
    for address, step in sorted(steps.items()):
        if address in labels:
            lines.append(f"cycles += {pending}; at_{address:x}:;")
            pending = 0
        pending += step.cycles
        lines.append(spill + step.code if step.calls else step.code)
        if step.target is not None or step.follows is None:
            lines.append(f"cycles += {pending}; {_leave(address, step, core.TAKEN_CYCLES)}")
            pending = 0
    return "\n".join([*filter(None, lines), "KERNEL_END", ""])


def _leave(address: int, step: Step, taken_cycles: int) -> str:
    if step.target is None:
        return "goto done;"
    watchdog = "WATCHDOG();" if step.target <= address else ""
    taken = f"cycles += {taken_cycles};" if step.follows is not None else ""
    return f"if ({step.condition}) {{ {taken} {watchdog} goto at_{step.target:x}; }}"

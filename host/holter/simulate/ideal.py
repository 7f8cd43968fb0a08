"""The fast engine with the ideal front end: the recorder alone, given the input's own samples."""

import holtersim
from holter.base.progress import tracked
from holter.simulate.engines import NewDump, Recorded
from holter.simulate.request import Request
from holtersim.fast.machine import kernels_for
from holtersim.fast.xtensa import prices


def record(request: Request, new_dump: NewDump) -> Recorded:
    request.refuse_faults()
    source, settings = request.source, request.settings()
    blocks = tracked(source.blocks(), source.samples, request.progress)
    board, write = request.board, new_dump().write
    kernels = kernels_for(board.mcu.architecture)
    run = holtersim.record(
        settings,
        blocks,
        write,
        kernels=kernels,
        clock_hz=board.clock_hz,
        realtime=request.realtime,
        profile=request.profile,
        free_heap=request.free_heap,
        prices=prices(board.mcu.name, board.clock_hz),
    )
    return Recorded(run)

"""The fixed input of the kernels: heartbeats in straight lines, with noise. The host runs this too."""

# Corners, as milliseconds and microvolts. The last one's time is the beat's length.
_NORMAL = (
    0,
    0,
    100,
    0,
    150,
    120,
    200,
    0,
    270,
    0,
    285,
    -80,
    310,
    900,
    335,
    -200,
    360,
    0,
    460,
    20,
    570,
    240,
    660,
    0,
    800,
    0,
)
_VENTRICULAR = (0, 0, 20, 0, 90, -1000, 170, 0, 300, 400, 450, 0, 1000, 0)
_EVERY = 7  # beats, of which one is ventricular
_NOISE_UV = 31  # from peak to peak, and a mask


class Pattern:
    """Each lead is the one before at half the size, with noise of its own."""

    def __init__(self, settings: dict) -> None:
        self._fs = settings["fs"]
        self._leads = [(lead["zero"], lead["nv"]) for lead in settings["leads"]]
        self._beats = 0
        self._corners: tuple = _NORMAL
        self._corner = 0  # the one that was last passed
        self._time = 0  # samples into the beat
        self._random = 1

    def fill(self, block: "list[int]", count: int) -> None:
        """Write the next `count` sets of counts, interleaved."""
        index = 0
        for _ in range(count):
            microvolts = self._next()
            for zero, nanovolts in self._leads:
                self._random = self._random * 75 % 65537  # Lehmer's generator, within a small integer
                block[index] = zero + (microvolts + (self._random & _NOISE_UV)) * 1000 // nanovolts
                microvolts >>= 1
                index += 1

    def _next(self) -> int:
        now = self._time * 1000 // self._fs
        if now >= self._corners[-2]:
            self._beats += 1
            self._corners = _NORMAL if self._beats % _EVERY else _VENTRICULAR
            now = self._time = self._corner = 0
        while now >= self._corners[self._corner + 2]:
            self._corner += 2
        self._time += 1
        at, corners = self._corner, self._corners
        return corners[at + 1] + (corners[at + 3] - corners[at + 1]) * (now - corners[at]) // (
            corners[at + 2] - corners[at]
        )

"""The facts that several modules share, each stated once. Nothing imports this, so it takes no RAM on a board.

A kernel can only use the constants of its own module. So a module that needs one of these declares a copy, under the
same name after an underscore: `_HISTORY_MASK = const(4095)`. tests/firmware/test_layout.py holds the copies equal to
what stands here, and finds any that is made under another name or that should stand here and does not.
"""

# The history (history.py).
HISTORY_SIZE = 4096  # samples in a ring: the 5 s in which notes settle and three steps, at 512 Hz
HISTORY_MASK = HISTORY_SIZE - 1
HISTORY_ZERO = 1 << 15  # rings hold count + this, since ptr16 loads are unsigned
BEATS_MASK = 64 - 1
SETTLING_SECONDS = 5  # for which analysis may change a note
NO_ST = -(1 << 15)

# The bits of a note (history.py).
NOTE_MISSING = 7  # a bit for each lead
NOTE_LEAD_OFF = 1 << 3
NOTE_QUALITY_SHIFT = 4
NOTE_QUALITY = 3 << NOTE_QUALITY_SHIFT
NOTE_FLAT = 1 << NOTE_QUALITY_SHIFT
NOTE_SATURATED = 2 << NOTE_QUALITY_SHIFT
NOTE_NOISY = 3 << NOTE_QUALITY_SHIFT
NOTE_STATE = NOTE_MISSING | NOTE_LEAD_OFF | NOTE_QUALITY  # what lasts from one sample to the next
NOTE_BUTTON = 1 << 6
NOTE_ST = 1 << 7
NOTE_LABEL_SHIFT = 8
NOTE_LABEL = 7 << NOTE_LABEL_SHIFT
NOTE_NORMAL = 1 << NOTE_LABEL_SHIFT
NOTE_STORED = NOTE_STATE | NOTE_BUTTON | NOTE_ST | NOTE_LABEL  # what goes into the dump
NOTE_UNREADABLE_SHIFT = 11  # a bit for each lead
NOTE_DOUBTFUL = 1 << 14  # the detector is not sure of this beat
NOTE_AT_RAIL = 1 << 15  # some lead is saturated

# Other rings.
TICKS_MASK = 256 - 1  # ticks and levels (analysis/envelope.py)
SIGNAL_MASK = 512 - 1  # the filtered signal of the papers' detectors (analysis/peaks.py)
POOL_MASK = 512 - 1  # the fractal codecs' domains (codecs/papers/maps.py)

# The front ends' queue (frontends/queue.py).
QUEUE_MASK = 2048 - 1
QUEUE_BIAS = 1 << 15
QUEUE_MISSING = 1

# The ADS1292R's ring (frontends/ads1292r/).
ADS_FRAME = 5  # half-words
ADS_RING_MASK = 4096 - 1

# The forms of a token (coder.py).
SIGNED = 1 << 8
RAW = 2 << 8

# The classifier's scratch, which analysis/labels/shapes.py provides and network.py fills.
SCRATCH_WORDS = 121

# The wavelet codec (codecs/wavelet/).
TEMPLATE_LEVELS = 4
SHAPE_ZERO = 1 << 15

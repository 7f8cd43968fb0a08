"""The default beat detector: candidates from the envelope, scored by their shape on every lead, then by the rhythm.

A beat is reported at most 2.9 s after its R peak: 0.1 s in the filters and the peak's offset, 0.5 s for its
surroundings, 1.2 s in the queue, and up to 1.03 s until the next step.
"""

from micropython import const

from holterfw.analysis.default import rhythm, shape, weights
from holterfw.analysis.default.candidates import STRENGTHS, add_lead, locate, next_candidate
from holterfw.analysis.default.network import evaluate, pool
from holterfw.analysis.envelope import sample_at
from holterfw.history import History, fill, set_words, zeros

_AHEAD = const(29)  # frames after a candidate that its surroundings take in
_EARLIEST = const(9)  # ticks by which an R peak may lead its candidate
_FEATURES = const(16)  # what the lead network tells of a lead
_VALUES = const(112)  # inputs and outputs of all layers of the largest network
_TEACHING = const(128)  # the score from which a candidate teaches the templates: odds of 7 to 1
_FAMILIAR = const(256)  # the least score of a familiar candidate, so that no fall in amplitude loses the beats
_SURE = const(160)  # the verdict from which a beat is beyond doubt: odds of 12 to 1
_FIRST_LEAD = const(12)  # levels by which the first lead is preferred for placing R peaks
_SAME_LEAD = const(10)  # and the lead that placed the last
_HISTORY_MASK = const(4095)
_BEATS_MASK = const(63)
_NOTE_NORMAL = const(1 << 8)
_NOTE_UNREADABLE_SHIFT = const(11)  # the bit of a note that says so of the first lead
_NOTE_DOUBTFUL = const(1 << 14)


class Detector:
    """Appends the beats of `history` to it, labelled N.

    To see what the networks are shown, as training does, put a function of your own in `evaluate`: it is given one of
    the networks in `weights`, and an array that opens with its inputs. `score` and `verdict`, which may be wrapped
    likewise, tell which candidate they are of.
    """

    def __init__(self, settings: dict, history: History) -> None:
        self._fs: int = settings["fs"]
        self._history = history
        envelope = self._envelope = history.envelope
        self._memories = [zeros("i", shape.MEMORY) for _ in envelope.ticks]
        self._leads = list(zip(range(3), envelope.ticks, envelope.levels, self._memories))
        self._strength = zeros("H", STRENGTHS)
        self._floors = zeros("i", 3)
        self._values = history.scratch
        self._pooled = memoryview(history.scratch)[_VALUES : _VALUES + _VALUES // 2]
        self._queue = zeros("i", rhythm.STATE)
        self.patience = 150  # frames without a likely beat, after which a second opinion is taken
        self.evaluate = evaluate
        self._placing = 0
        self._no_lead = ((1 << len(self._leads)) - 1) << _NOTE_UNREADABLE_SHIFT
        self.start()

    def start(self) -> None:
        """Begin a segment. The templates are kept: the heart is the same."""
        self._summed = self._scanned = self._recognised = 0
        fill(self._strength, 0, STRENGTHS, 0)
        set_words(self._floors, 0, 3, 0)
        rhythm.reset(self._queue)
        for memory in self._memories:
            memory[shape.TAUGHT] = -60

    def advance(self) -> None:
        """Score the candidates whose surroundings are known, and decide those that have waited."""
        self._scan()
        waited = self._scanned - rhythm.AHEAD
        self._decide(waited)
        self._history.settled = max(0, sample_at(2 * waited - _EARLIEST, 0, self._fs))

    def finish(self) -> None:
        """Decide all that waits. The envelope has run on past the end."""
        self._scan()
        self._decide(self._scanned)
        self._history.settled = self._history.head

    def _scan(self) -> None:
        strength, known = self._strength, self._envelope.frames
        if known <= self._summed:
            return
        for lead, _, levels, _ in self._leads:
            add_lead(strength, levels, self._summed, known, self._floors, lead)
        self._summed = known
        past = max(known - _AHEAD, self._scanned)
        frame = next_candidate(strength, self._scanned, past)
        while frame < past:
            score = self.score(frame)
            if score > _TEACHING:
                self._recognised = frame
            elif frame - self._recognised > self.patience:
                score = max(score, self.score(frame, True))
            if score > rhythm.HOPELESS:
                self._queue_up(frame, score)
            frame = next_candidate(strength, frame + 1, past)
        self._scanned = past

    def score(self, frame: int, afresh: bool = False) -> int:
        """Return the log odds, in 1/64, that a candidate is a beat by its shape on all leads that are not dead."""
        values = self._values
        live = familiar = 0
        for _, ticks, levels, memory in self._leads:
            if shape.waveform(values, ticks, memory, frame):
                shape.surroundings(values, levels, memory, frame, shape.SPANS)
                familiar |= shape.compare(memory, values, frame)
                if afresh:
                    shape.look_afresh(values)
                self.evaluate(weights.LEAD, values)  # type: ignore[arg-type]  # bytes are a ptr8 that is only read
                pool(self._pooled, values, _VALUES - _FEATURES, _FEATURES, live)
                live += 1
        score = self.evaluate(weights.POOLED, self._pooled) if live else rhythm.HOPELESS  # type: ignore[arg-type]
        return _FAMILIAR if familiar and score < _FAMILIAR else score

    def _queue_up(self, frame: int, score: int) -> None:
        """Find a candidate's R peak on the clearest lead, learn from it if it is likely, and let it wait."""
        level = likeness = placing = 0
        clearest = -1000
        for lead, _, _, memory in self._leads:
            level += memory[shape.LEVEL]
            if memory[shape.LIKENESS] > likeness:
                likeness = memory[shape.LIKENESS]
            clarity = memory[shape.CLARITY] + (0 if lead else _FIRST_LEAD)
            if lead == self._placing:
                clarity += _SAME_LEAD
            if clarity > clearest:
                clearest, placing = clarity, lead
            if score > _TEACHING:
                shape.teach(memory, frame)
        if score > _TEACHING:
            self._placing = placing
        _, ticks, _, memory = self._leads[placing]
        position = locate(ticks, 2 * frame, self._fs, memory, memory[shape.VOTES_AT])
        rhythm.enqueue(self._queue, frame, position, score, level // len(self._leads), likeness)

    def _decide(self, before: int) -> None:
        history, queue = self._history, self._queue
        while rhythm.take(queue, before):
            rhythm.describe(queue, self._values, self.patience)
            position = max(queue[rhythm.POSITION], 0)
            verdict = self.verdict(position)
            rhythm.settle(queue, verdict)
            if verdict > 0:
                history.notes[position & _HISTORY_MASK] |= (
                    _NOTE_NORMAL if verdict >= _SURE else _NOTE_NORMAL | _NOTE_DOUBTFUL
                )
                history.beats[history.found & _BEATS_MASK] = position
                history.found += 1

    def verdict(self, position: int) -> int:
        """Return the log odds, in 1/64, of the candidate just taken. There is no beat where no lead can be read."""
        history = self._history
        if position >= history.head or history.notes[position & _HISTORY_MASK] & self._no_lead == self._no_lead:
            return 0
        return self.evaluate(weights.RHYTHM, self._values)  # type: ignore[arg-type]

"""Feeds the reader damaged dumps whose CRCs have been made good again, so that the damage reaches the decoders.

python tests/fuzz_reader.py ROUNDS DUMP...
"""

import io
import random
import sys
import tempfile
import zlib
from pathlib import Path

import holter
from holter.dump import frames
from holter.dump.frames import number


def frame(kind, payload, seed=0, version=frames.VERSION):
    body = frames.SYNC + bytes([version << 4 | kind]) + number(len(payload)) + payload
    return body + zlib.crc32(body, seed).to_bytes(4, "little")


def split(dump):
    """Return the frames of a whole dump."""
    seed = zlib.crc32(next(frames.scan(io.BytesIO(dump), lambda _: 0)).payload)
    return list(frames.scan(io.BytesIO(dump), lambda kind: seed * (kind >= frames.DATA)))


def join(parts, version=frames.VERSION):
    """Return a dump of (kind, payload) pairs, the first of which is the description."""
    seed = zlib.crc32(parts[0][1])
    return b"".join(frame(kind, bytes(payload), seed * (kind >= frames.DATA), version) for kind, payload in parts)


def mutate(dump, chance):
    parts = [[each.kind, bytearray(each.payload)] for each in split(dump)]
    part = chance.choice([each for each in parts if each[0] >= frames.DATA] * 3 + parts)
    payload = part[1]
    at = chance.randrange(min(len(payload), chance.choice([8, 80, len(payload)])))
    action = chance.randrange(5)
    if action == 0:
        payload[at] ^= 1 << chance.randrange(8)
    elif action == 1:
        payload[at:] = chance.randbytes(len(payload) - at)
    elif action == 2:
        payload[at:] = bytes([chance.choice([0, 255])]) * chance.randrange(4000)
    elif action == 3:
        payload[at : at + 1] = number(chance.getrandbits(chance.choice([14, 30, 62])))
    else:
        part[0] = chance.randrange(16)
    return join(parts, dump[2] >> 4)


def exercise(path):
    """Read all that a user could; return whether the signal could be decoded."""
    try:
        recording = holter.read(path)
        _ = recording.warnings, recording.beats, recording.unreadable, recording.st.deviation_uv
        for first, past in holter.base.spans.invert(recording.lost, recording.samples):
            assert recording.counts(first, past).shape == (past - first, len(recording.leads))
    except holter.HolterError:
        return False
    return True


def main(rounds, *paths):
    chance, decoded = random.Random(0), 0
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch, "fuzzed.hlt")
        for path in paths:
            for _ in range(int(rounds)):
                target.write_bytes(mutate(Path(path).read_bytes(), chance))
                decoded += exercise(target)
    print(f"{decoded} decoded, {int(rounds) * len(paths) - decoded} refused")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The codecs. Only the chosen one is imported, since native code lives in RAM.

A codec is a module with a class `Codec(settings, coder)`, which has

    GROUP_SECONDS                a group, which decodes without any other, closes at the first flush after this long
    FRAME_SECONDS                optional: a frame ends after this long, even if it is not full
    FRAME_BYTES                  optional: a frame is full at this many
    VERSION                      optional: of the format, if its code needs a later reader than that of version 1
    worst                        the most bytes that one `push` and a `finish` can write
    held                         samples pushed that cannot yet be decoded from what was written
    start()                      a group opens: forget all state, or write it out
    push(blocks, notes, count)   code `count` samples of each lead; the decoder is given the beats among their notes
    finish()                     the group closes: code all that is held, which leaves `held` at 0
    summary()                    a list of numbers, none negative, to store with the group

Frames end between pushes. The range coder restarts there, unseen by the codec, whose models live on.
A codec that imports some modules only for some settings does so in a function `load(settings)` of its own.
"""

MODULES = {
    "lossless": "lossless",
    "wavelet": "wavelet",
    "codebook": "papers.codebook",
    "bspline": "papers.bspline",
    "fractal": "papers.fractal",
    "wavelet-fractal": "papers.wavelet_fractal",
}


def load(name: str, settings: "dict | None" = None) -> type:
    """Import a codec and return its class. Given the `settings`, import all that they make it need too."""
    module = __import__("holterfw.codecs." + MODULES[name], None, None, ("Codec",))
    if settings and hasattr(module, "load"):
        module.load(settings)
    return module.Codec

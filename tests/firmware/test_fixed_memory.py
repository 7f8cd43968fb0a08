"""An object that gains an attribute moves its table in the heap, and leaves a hole that slows every large call."""

import pytest

import holter
import holtersim
from holter import synthetic
from holter.dump import codecs


def attributes(thing, found):
    """Return the names of the attributes of every object of the firmware that can be reached from one."""
    if isinstance(thing, list | tuple):
        for item in thing:
            attributes(item, found)
    elif type(thing).__module__.startswith("holterfw") and thing not in found:
        found[thing] = set(vars(thing))
        attributes(list(vars(thing).values()), found)
    return found


@pytest.mark.parametrize(
    "options",
    [*({"codec": codec} for codec in codecs.MODULES), {"codec": "wavelet", "fit": "1h", "mains": 50}],
    ids=str,
)
def test_every_attribute_is_there_before_the_first_sample(options, tmp_path, monkeypatch):
    at_first, load = {}, holtersim.Machine.load

    def watching(machine, name):
        module = load(machine, name)
        if name == "holterfw.recorder" and not hasattr(module, "watched"):
            module.watched = make = module.Recorder

            def noting(*arguments):
                attributes(recorder := make(*arguments), at_first)
                return recorder

            module.Recorder = noting
        return module

    monkeypatch.setattr(holtersim.Machine, "load", watching)
    holter.replay(synthetic.generate(25, leads=1, ectopy=0.2).source(), tmp_path / "x.hlt", **options)
    assert len(at_first) > 8
    late = {f"{type(thing).__name__}.{name}" for thing, names in at_first.items() for name in set(vars(thing)) - names}
    assert not late, " ".join(sorted(late))

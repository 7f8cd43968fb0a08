import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# No test may reach PhysioNet: port 9 on loopback refuses at once. Child processes import this checkout.
os.environ["HOLTER_PHYSIONET"] = "http://127.0.0.1:9"
os.environ["HOLTER_JOBS"] = "1"  # the tests have the cores already, and a patch does not reach another process
os.environ["PYTHONPATH"] = os.pathsep.join(str(ROOT / folder) for folder in ("toolchain", "host", "sim", "firmware"))


def pytest_collection_modifyitems(items):
    """Cross-compiling takes over a minute on a new machine: begun last, it would leave the other cores idle."""
    items.sort(key=lambda item: item.path.name != "test_computers.py")


@pytest.fixture(scope="session")
def data():
    """The folder of PhysioNet databases."""
    folder = Path(os.environ.get("HOLTER_DATA") or ROOT.parent / "shared" / "data")
    if not (folder / "mitdb" / "100.hea").exists():
        pytest.skip("needs the PhysioNet records: set HOLTER_DATA to a folder that holds mitdb")
    return folder


@pytest.fixture(scope="session")
def pico_image():
    """The stock MicroPython image for the Pico."""
    image = os.environ.get("HOLTER_PICO_IMAGE")
    if not image or not Path(image).is_file():
        pytest.skip("needs the stock Pico image: set HOLTER_PICO_IMAGE")
    return Path(image)


@pytest.fixture(scope="session")
def stock_image():
    """Return the newest image of a build, such as "RPI_PICO", in the folder HOLTER_IMAGES; or skip."""

    def newest(build):
        folder = os.environ.get("HOLTER_IMAGES")
        found = sorted(Path(folder).glob(f"{build}-2*")) if folder else []  # after the build's name comes its date
        return found[-1] if found else pytest.skip(f"needs a {build} image in the folder HOLTER_IMAGES")

    return newest


@pytest.fixture(scope="session", params=["oldest", "newest"])
def any_pico_image(request, stock_image):
    """The Pico's stock MicroPython, once as 1.25 and once as the newest at hand."""
    if request.param == "oldest":
        return request.getfixturevalue("pico_image")
    if "-v1.25." in (image := stock_image("RPI_PICO")).name:
        pytest.skip("needs a later RPI_PICO image than 1.25 in the folder HOLTER_IMAGES")
    return image


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run `holter` in this process; the result has `returncode`, `stdout` and `stderr`."""
    from holter.cli import log, main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["holter", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        if stop.value.code == log.CRASHED:
            raise stop.value.__context__
        return subprocess.CompletedProcess(sys.argv, stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of the device tools mostly wait for a served board."""
    return (os.cpu_count() or 1) + 1

"""A stand-in for a board on a serial port: MicroPython's prompts over a folder, with the real link and recorder."""

import builtins
import functools
import io
import json
import os
import shutil
import threading
import traceback
from collections import defaultdict
from types import SimpleNamespace

from holtersim import Machine

RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
PICO = {"version": (1, 25, 0, ""), "_machine": "Raspberry Pi Pico with RP2040", "_mpy": 4870}
PICO_W = PICO | {"_machine": "Raspberry Pi Pico W with RP2040"}
PICO_2 = PICO | {"_machine": "Raspberry Pi Pico2 with RP2350", "_mpy": 7942}
ESP32 = {"version": (1, 25, 0, ""), "_machine": "Generic ESP32 module with ESP32", "_mpy": 11014}
ESP32_S3 = ESP32 | {"_machine": "Generic ESP32S3 module with ESP32S3"}
BLOCK = 4096


def _alone(method):
    """The server's thread runs the board, and a test's thread acts on it too; a Machine takes one at a time."""

    @functools.wraps(method)
    def locked(self, *arguments):
        with self._lock:
            return method(self, *arguments)

    return locked


class FakeBoard:
    """Served by `holtersim.board.server.Server`. `mode` is "main", "prompt", "raw", "paste" or "deaf".

    Its main.py records only from /samples.bin; with a real front end it reports `fault`.
    """

    def __init__(self, root, implementation=PICO):
        self.root = root
        self.implementation = dict(implementation)
        self.blocks = 352
        self.clock = (2021, 1, 1, 4, 0, 0, 0, 0)
        self.mode = "prompt"
        self.fault = "no front end"
        self.card_error = None
        self.high_pins = {24}  # which senses the cable
        self.words = defaultdict(int)  # of its memory
        self.boots = 0
        self.tamper = lambda code, printed: printed  # sees what each piece of code prints
        self._typed, self._printed, self._code = bytearray(), bytearray(), bytearray()
        self._recorder = None
        self._lock = threading.RLock()
        self._reset()

    def install(self, firmware):
        for path, data in firmware.files.items():
            self.path(path).parent.mkdir(parents=True, exist_ok=True)
            self.path(path).write_bytes(data)

    def path(self, name):
        return self.root / name.lstrip("/")

    def recordings(self):
        return {path.name: path.read_bytes() for path in sorted(self.root.rglob("*.hlt"))}

    def send(self, data):
        self._typed += data

    def receive(self):
        printed, self._printed = bytes(self._printed), bytearray()
        return printed

    @_alone
    def run(self, seconds):
        if self.mode == "main":
            self._turn()
        while self._typed and self.mode not in ("main", "deaf"):
            getattr(self, f"_at_{self.mode}")(bytes([self._typed.pop(0)]))

    @_alone
    def boot(self):
        """Run main.py, if there is one."""
        self._reset()
        if not self.path("main.py").exists():
            self._printed += b">>> "
            return
        self.boots += 1
        load = self._machine.load
        settings = json.loads(self.path("settings.json").read_text())
        folder = load("holterfw.storage").folder_of(settings["board"])
        self._link = load("holterfw.link").Link(settings, folder)
        if settings["board"]["frontend"]["driver"] == "file":
            self._name = load("holterfw.storage").next_path(folder)
            self._sink = self.path(self._name).open("wb")
            self._source = load("holterfw.frontends.file").Source(settings)
            self._recorder = load("holterfw.recorder").Recorder(settings, self._source, self._sink)
        self.mode = "main"

    @_alone
    def end(self, state, seconds):
        """End the recording by itself, and have been in that state for so long."""
        self._close("full")
        self._machine.clock.sleep(seconds)
        self.fault = state

    def _close(self, reason):
        recorder, self._recorder = self._recorder, None
        if recorder:
            recorder.close(reason)
            self._source.close()
            self._sink.close()

    def _turn(self):
        recorder = self._recorder
        if recorder and self._typed:  # time passes only while it is talked to, so that a test never outlasts the file
            self._source.wait(256)
            recorder.poll()
        if self._link.poll(recorder, *(("recording", self._name) if recorder else (self.fault, ""))):
            self._close("stopped")
            self.mode = "prompt"
            self._printed += b">>> "

    def _at_prompt(self, key):
        if key == b"\x01":
            self.mode = "raw"
            self._printed += RAW_BANNER
        elif key == b"\x04":
            self._printed += b"MPY: soft reboot\r\n"
            self.boot()
        else:
            self._printed += b"\r\n>>> " if key in b"\r\x02\x03" else key

    def _at_raw(self, key):
        self._code += key
        if self._code.endswith(b"\x05A\x01"):
            self.mode = "paste"
            self._printed += b"R\x01\xff\xff"
        elif key == b"\x01":
            self._printed += RAW_BANNER
        elif key == b"\x02":
            self.mode = "prompt"
            self._printed += b"\r\n>>> "
        elif key == b"\x04":
            self._reset()
            self._printed += b"OK\r\nMPY: soft reboot\r\n" + RAW_BANNER
        else:
            return
        self._code.clear()

    def _at_paste(self, key):
        rest, end, self._typed = (key + self._typed).partition(b"\x04")
        self._typed = bytearray(self._typed)
        self._code += rest
        if not end:
            return
        code, self._output, error = self._code.decode(), io.StringIO(), ""
        self._code.clear()
        self.mode = "raw"
        try:
            exec(code, self._globals)
        except Exception:
            error = traceback.format_exc()
        self._printed += b"\x04" + self.tamper(code, self._output.getvalue().encode()) + f"\x04{error}\x04>".encode()

    def _reset(self):
        machine = self._machine = Machine()

        def pin(number, _mode):
            return SimpleNamespace(value=lambda: int(number in self.high_pins))

        pin.IN = 0
        stdin = SimpleNamespace(buffer=SimpleNamespace(readinto=self._read_into))
        machine.modules.update(
            os=self._os(),
            machine=SimpleNamespace(RTC=lambda: SimpleNamespace(datetime=self._datetime), Pin=pin, mem32=self.words),
            select=SimpleNamespace(
                POLLIN=1, poll=lambda: SimpleNamespace(register=lambda *_: None, ipoll=lambda _: self._typed[:1])
            ),
            sys=SimpleNamespace(
                implementation=SimpleNamespace(**self.implementation),
                stdin=stdin,
                stdout=SimpleNamespace(write=lambda text: self._printed.extend(text.encode())),
            ),
        )
        machine.modules["time"].time_ns = lambda: int(machine.clock.seconds * 1e9)
        machine.modules["holterfw.storage.sdcard"] = SimpleNamespace(mount=self._mount_card)
        machine.load("holterfw.storage").sdcard = machine.modules["holterfw.storage.sdcard"]
        machine.modules["holterfw.storage.partition"] = SimpleNamespace(mount=lambda idle: None)
        machine.load("holterfw.storage").partition = machine.modules["holterfw.storage.partition"]
        machine.builtins.update(
            open=lambda name, mode="r": self.path(name).open(mode),
            print=lambda *values, end="\n": builtins.print(*values, end=end, file=self._output),
        )
        self._globals = {"__builtins__": machine.builtins}

    def _mount_card(self, board, folder, idle):
        if self.card_error:
            raise OSError(self.card_error)
        self.path(folder).mkdir(exist_ok=True)

    def _read_into(self, buffer):
        buffer[0] = self._typed.pop(0)
        return 1

    def _datetime(self, fields=None):
        self.clock = fields or self.clock
        return self.clock

    def _os(self):
        def entries(folder):
            paths = sorted(self.path(folder).iterdir())
            found = [(path.name, 0x4000 if path.is_dir() else 0x8000, 0, path.stat().st_size) for path in paths]
            return [entry[:3] if entry[0] == "sd" else entry for entry in found]  # a mount point has no size

        def statvfs(_):
            used = sum(-(-path.stat().st_size // BLOCK) for path in self.root.rglob("*") if path.is_file())
            used += 2 * sum(path.is_dir() for path in self.root.rglob("*"))  # which MicroPython counts twice
            return (BLOCK, BLOCK, self.blocks, self.blocks - used, self.blocks - used)

        return SimpleNamespace(
            ilistdir=entries,
            listdir=lambda folder: [entry[0] for entry in entries(folder)],
            statvfs=statvfs,
            stat=lambda name: tuple(os.stat(self.path(name))),
            mkdir=lambda name: self.path(name).mkdir(),
            remove=lambda name: self.path(name).unlink(),
            rename=lambda old, new: shutil.move(self.path(old), self.path(new)),
        )

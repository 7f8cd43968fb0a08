"""Windows and macOS, as far as they can be tried from anywhere: their compilers, file names and encodings."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import holter
import holtercc
from holter import synthetic
from holter.base import files
from holtercc import compiler
from holterlab import running
from holtermpy import mpy
from holtersim import Machine
from holtersim.fast import native, runtime

ROOT = Path(__file__).parent.parent
SOURCES = [path for folder in ("toolchain", "host", "sim") for path in (ROOT / folder).rglob("*.py")]
ZIG = [sys.executable, "-m", "ziglang", "cc"]

posix = pytest.mark.skipif(os.name != "posix", reason="the stand-in compilers are shell scripts")


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def real(monkeypatch, tmp_path):
    """The text of a script that runs a real compiler, with a cold cache and no CC."""
    monkeypatch.delenv("CC", raising=False)
    command = " ".join(holtercc.find_compiler())
    monkeypatch.setenv("HOLTER_CACHE", str(tmp_path / "cache"))
    return f'PATH="{os.environ["PATH"]}" exec {command} "$@"'


@posix
@pytest.mark.parametrize(
    ("path", "variable"),
    [
        (r"C:\tools\new\gcc.exe", "{}"),
        (r"C:\Program Files\LLVM\clang.exe", "{} -O1"),
        (r"C:\Program Files\LLVM\clang.exe", '"{}" -O1'),
        (r"C:\Users\O'Neil\gcc.exe", "{}"),
        ("my tools/cc", "{escaped} -O1"),
    ],
)
def test_cc_may_be_any_path_with_flags(real, tmp_path, monkeypatch, path, variable):
    program = script(tmp_path / path, real)
    monkeypatch.setenv("CC", variable.format(program, escaped=str(program).replace(" ", "\\ ")))
    assert holtercc.find_compiler() == [str(program), *["-O1"] * variable.endswith("-O1")]


@posix
@pytest.mark.parametrize(
    ("text", "variable", "cause"),
    [
        ("", "{}-absent", "no such program"),
        ("", '"{}', "cannot be split"),
        ("echo 'error: no developer tools' >&2; exit 1", "{}", "no developer tools"),
        ("exit 0", "{}", "wrote no file"),
        ('for last; do :; done; echo text > "$last"', "{}", "cannot load"),
        ("REAL", "{} -fvisibility=hidden", "export nothing"),
    ],
)
def test_a_bad_cc_is_reported_and_not_passed_over(real, tmp_path, monkeypatch, text, variable, cause):
    monkeypatch.setenv("CC", variable.format(script(tmp_path / "cc", text.replace("REAL", real))))
    with pytest.raises(holtercc.CompileError, match=f"^CC is .*{cause}"):
        holtercc.build("x", b"", lambda: "int x(void) { return 1; }")


@posix
def test_a_system_compiler_that_is_only_a_stub_is_passed_over(real, tmp_path, monkeypatch):
    script(tmp_path / "bin" / "cc", "echo 'xcode-select: note: No developer tools were found' >&2; exit 1")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    with monkeypatch.context() as without_zig:
        without_zig.setattr(compiler.importlib.util, "find_spec", lambda _: None)
        with pytest.raises(holtercc.CompileError, match=r"No developer tools.*pip install"):
            holtercc.find_compiler()
    gcc = script(tmp_path / "bin" / "gcc", real)
    assert holtercc.find_compiler() == [str(gcc)]


@posix
def test_apples_stubs_are_never_started_since_they_open_a_window(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "platform", "darwin")
    for status in (0, 2):
        script(tmp_path / "xcode-select", f"exit {status}")
        assert compiler._is_apples_stub("/usr/bin/cc") == bool(status)
        assert not compiler._is_apples_stub("/opt/homebrew/bin/gcc")


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_a_plain_install_brings_a_compiler(platform):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = [each for each in map(Requirement, project["dependencies"]) if each.name == "ziglang"]
    assert any(each.marker.evaluate({"sys_platform": platform}) for each in needs)


def test_zig_alone_decodes_a_dump(tmp_path):
    pytest.importorskip("ziglang")
    environment = {**os.environ, "PATH": str(tmp_path), "HOLTER_CACHE": str(tmp_path), "CC": ""}
    command = [sys.executable, "-m", "holter", "decode", ROOT / "tests/released/v1-wavelet.hlt", "-o", tmp_path / "x"]
    subprocess.run(command, env=environment, check=True)
    holter.decode(ROOT / "tests/released/v1-wavelet.hlt", tmp_path / "usual")
    assert (tmp_path / "x.dat").read_bytes() == (tmp_path / "usual.dat").read_bytes()


@pytest.fixture(scope="module")
def translated(tmp_path_factory):
    """The C that the fast engine makes of one module's kernels."""
    path, build = tmp_path_factory.mktemp("c") / "kernels.c", holtercc.build

    def keep(name, key, source, flags=()):
        path.write_text(source().replace("kernel.h", (native.HERE / "kernel.h").as_posix()), encoding="utf-8")
        return build(name, key, source, flags)

    with pytest.MonkeyPatch.context() as patch:
        Machine()  # builds the runtime itself
        runtime._library.cache_clear()
        patch.setattr(holtercc, "build", keep)
        Machine().load("holterfw.coder")
    return path


def test_all_our_c_compiles_for_windows_and_macos_and_exports_the_same(translated, tmp_path):
    pytest.importorskip("ziglang")
    lief = pytest.importorskip("lief")
    sources = [translated, *(path for folder in ("host", "sim") for path in (ROOT / folder).rglob("*.c"))]
    assert len(sources) >= 12

    def exports(source, command, library):
        flags = ["-O0", f"-I{source.parent}", f"-I{source.parent.parent}"]
        assert compiler.compile_library(command, source, tmp_path / library, flags) is None, source.name
        binary = lief.parse(tmp_path / library)
        prefix = "_" * isinstance(binary, lief.MachO.Binary)
        return {function.name.removeprefix(prefix) for function in binary.exported_functions}

    for source in sources:
        wanted = exports(source, holtercc.find_compiler(), f"here{compiler.SUFFIX}")
        assert wanted, source.name
        for target, library in (("x86_64-windows-gnu", "x.dll"), ("aarch64-macos", "x.dylib")):
            assert wanted <= exports(source, [*ZIG, "-target", target, "-fno-sanitize=undefined"], library), source.name


def test_no_text_is_read_or_written_in_the_systems_own_encoding():
    def lacks_encoding(call):
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        keywords = {keyword.arg: keyword.value for keyword in call.keywords}
        modes = [each.value for each in call.args if isinstance(each, ast.Constant) and isinstance(each.value, str)]
        is_text = name in ("read_text", "write_text") or (name in ("run", "Popen") and "text" in keywords)
        if name == "open" and isinstance(call.func, ast.Name):
            is_text = not any("b" in mode for mode in modes)
        elif name == "open":
            is_text = any(mode in ("r", "w", "a", "x", "rt", "wt") for mode in modes)
        return is_text and "encoding" not in keywords

    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES}
    calls = ((path, node) for path, tree in trees.items() for node in ast.walk(tree) if isinstance(node, ast.Call))
    assert [f"{path.name}:{call.lineno}" for path, call in calls if lacks_encoding(call)] == []


@pytest.mark.parametrize("encoding", ["ascii", "cp437", "cp1252", "cp932"])
def test_any_console_shows_a_dump_of_any_name(tmp_path, encoding):
    dump = shutil.copy(ROOT / "tests/released/v1-wavelet.hlt", tmp_path / "Иван 心電図.hlt")
    environment = {**os.environ, "PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-m", "holter", "info", dump], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"?V" not in done.stdout  # a console that lacks the micro sign gets a u


@pytest.mark.parametrize(
    "name", ["con.hlt", "NUL", "aux .tar.hlt", "COM1.hlt", "a:b.hlt", "what?.hlt", "x.", "prn/x.hlt"]
)
def test_a_name_that_windows_cannot_store_is_refused_there(tmp_path, monkeypatch, name):
    monkeypatch.setattr(files, "_WINDOWS", True)
    with pytest.raises(holter.HolterError, match="Windows"):
        holter.replay(synthetic.generate(1).source(), tmp_path / name, force=True)
    files.refuse_overwrite([tmp_path / "console.hlt", tmp_path / ".." / "com10"], force=False)


def test_a_file_that_another_program_holds_leaves_all_as_they_were(tmp_path, monkeypatch):
    paths, replace = [tmp_path / name for name in ("x.hea", "x.new", "x.csv")], os.replace

    def locked(source, target):
        if paths[2] in (source, target):
            raise PermissionError(13, "The process cannot access the file")
        replace(source, target)

    for path in paths[::2]:
        path.write_bytes(b"old")
    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(holter.HolterError, match=r"x\.csv.*open"), files.created_together(paths, True) as drafts:
        for draft in drafts:
            draft.write_bytes(b"new")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"x.hea": b"old", "x.csv": b"old"}


def test_two_processes_may_fill_the_cache_at_once_though_one_holds_its_file(tmp_path, monkeypatch):
    def beaten(draft, path):
        shutil.copy(draft, path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setenv("HOLTER_CACHE", str(tmp_path))
    monkeypatch.setattr(os, "replace", beaten)
    assert holtercc.build("x", b"", lambda: "int x(void) { return 1; }").exists()
    assert mpy.compile_module(ROOT / "firmware/holterfw/faults.py").startswith(b"M")


def test_the_hidden_files_that_macos_leaves_are_passed_over(cli, tmp_path):
    shutil.copy(ROOT / "tests/released/v1-wavelet.hlt", tmp_path / "ecg00001.hlt")
    for name in ("._ecg00001.hlt", "._100.hea", "100.hea"):
        (tmp_path / name).write_bytes(b"\0\5\26\7")
    assert cli("decode", tmp_path, "-o", tmp_path / "out").returncode == 0
    assert [path.name for path in (tmp_path / "out").glob("*.hea")] == ["ecg00001.hea"]
    assert running.records(tmp_path) == [tmp_path / "100"]


def test_the_number_of_jobs_is_checked(monkeypatch):
    monkeypatch.setenv("HOLTER_JOBS", "1 ")
    assert running.parallel(abs, [-1, -2]) == [1, 2]
    monkeypatch.setenv("HOLTER_JOBS", "all")
    with pytest.raises(holter.HolterError, match="HOLTER_JOBS is `all`"):
        running.parallel(abs, [-1, -2])


def test_every_environment_variable_is_in_the_manual():
    def names(*paths):
        return {name for path in paths for name in re.findall(r"\bHOLTER_[A-Z_0-9]+", path.read_text(encoding="utf-8"))}

    pages = ROOT / "docs/guides/install.md", ROOT / "CONTRIBUTING.md"
    assert names(*SOURCES, *(ROOT / "tests").rglob("*.py")) - names(*pages) == set()

"""The cross compiler and the emulator."""

import re
import shutil
import subprocess
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

from stridegraph.errors import InputError

COMPILER, EMULATOR = "arm-none-eabi-gcc", "qemu-system-arm"
FLAGS = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -std=c99 -O2 -ffp-contract=off -fno-math-errno"
_LINKING = "-ffunction-sections -fdata-sections -nostartfiles --specs=nano.specs -Tstm32f405.ld -Wl,--gc-sections"
_MACHINE = "-M netduinoplus2 -nodefaults -display none -icount shift=0 -semihosting-config enable=on,target=native"
_SIZE, _SYMBOLS, _IMAGE = "arm-none-eabi-size", "arm-none-eabi-nm", "image.elf"
_CURE = "on Debian, `apt install gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm`"


def check_tools() -> None:
    if missing := [name for name in (COMPILER, _SIZE, _SYMBOLS, EMULATOR) if not shutil.which(name)]:
        raise InputError(f"a Cortex-M4 needs {', '.join(missing)} on PATH; {_CURE}")


def shipped(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


class Image:
    """A program for an STM32F405, built in a folder that is also its working directory."""

    def __init__(self, folder: Path, files: Mapping[str, str]) -> None:
        self.folder, files = folder, {**files, **{name: shipped(name) for name in ("startup.c", "stm32f405.ld")}}
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        sources = [name for name in files if name.endswith(".c")]
        done = self._call(COMPILER, *FLAGS.split(), *_LINKING.split(), "-o", _IMAGE, *sources, "-lm")
        if over := re.search(r"region .(\w+). overflowed by (\d+) bytes", done.stderr):
            raise InputError(
                f"the graph does not fit an STM32F405, with 1 MB of flash and 128 kB of RAM: it needs "
                f"{int(over[2]):,} more bytes of {over[1].replace('FLASH', 'flash')}; shorten its buffers or tables"
            )
        if done.returncode:
            raise InputError(f"{COMPILER} failed; it needs newlib: {_CURE}. It said: {done.stderr[-1000:].strip()}")

    def run(self) -> None:
        done = self._call(EMULATOR, *_MACHINE.split(), "-kernel", _IMAGE)
        if done.returncode:
            cause = done.stderr[:500].strip() or "the processor faulted, as when the stack does not fit in RAM"
            raise InputError(f"{EMULATOR} failed: {cause}")

    def sizes(self) -> tuple[int, int]:
        """The bytes of flash, and those of RAM without the stack."""
        text, data, bss = map(int, self._call(_SIZE, _IMAGE).stdout.splitlines()[1].split()[:3])
        return text + data, data + bss

    def symbol_sizes(self) -> dict[str, int]:
        """The compiler's variants of a function, such as `name.part.0`, count as that function."""
        sizes: dict[str, int] = {}
        for size, name in re.findall(r"^\d+ (\d+) \w (\w+)", self._call(_SYMBOLS, "-S", "-td", _IMAGE).stdout, re.M):
            sizes[name] = sizes.get(name, 0) + int(size)
        return sizes

    def _call(self, *words: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            words, cwd=self.folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )

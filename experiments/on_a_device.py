"""Flash, RAM and instructions of exported C on a Cortex-M4 in single precision, emulated by QEMU.

It needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm. Nothing here runs on hardware.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohorts import print_table

import indexsearch

RATE = 128
FORMULAS = {
    "Bands, one channel": "smooth(theta@C3 / (alpha@C3^0.8 * beta@C3^0.5 * gamma@C3), 4)",
    "Bands, six channels": "theta@F3 * theta@F4 * delta@C3 / (beta@C4 * alpha@O1 * alpha@O2)",
    "Bands, Higuchi and sample entropy, one channel": "theta@C3 / (higuchi@C3 * sample_entropy@C3)",
}
COMPILE = (
    "arm-none-eabi-gcc -std=c99 -Os -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16 -DINDEXSEARCH_SINGLE "
    "-ffunction-sections -fstack-usage -nostartfiles -Wl,--gc-sections -Wl,--section-start=.vectors=0"
)
# With this count, one instruction takes a nanosecond, and the board's timer ticks at 25 MHz.
EMULATE = "qemu-system-arm -M mps2-an386 -nographic -semihosting -icount shift=0 -kernel"
INSTRUCTIONS_A_TICK = 40
BOARD = """
#include "port.h"
#define AT(address) (*(volatile unsigned *)(address))
static const float samples[][PORT_INPUTS] = { %s };

static void call(int what, const void *argument) {
    register int r0 __asm__("r0") = what;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}
static void say(unsigned word) {
    char text[10] = { [8] = '\\n' };
    for (int i = 0; i < 8; i++) text[7 - i] = "0123456789abcdef"[word >> 4 * i & 15];
    call(4, text);
}
__attribute__((noinline)) static void work(void) {
    port_state state;
    union { port_result result; unsigned words[8]; } last;
    port_init(&state);
    AT(0x40000004) = AT(0x40000008) = ~0u, AT(0x40000000) = 1;
    for (unsigned i = 0; i < sizeof samples / sizeof *samples; i++)
        port_push(&state, samples[i], &last.result);
    say(~AT(0x40000004)), say(sizeof state), say(sizeof samples), say(last.words[3]);
}
void _start(void) {
    AT(0xE000ED88) |= 15u << 20;
    work();
    call(0x18, (void *)0x20026);
}
__attribute__((used, section(".vectors"))) void *const vectors[] = { (void *)0x20100000, _start };
"""


def _output(command: str, folder: str) -> str:
    done = subprocess.run(
        command.split(), cwd=folder, check=True, text=True, capture_output=True, timeout=600
    )
    return done.stdout + done.stderr


def rows() -> Iterator[list[Any]]:
    """Run each formula on its own test vectors."""
    extraction = indexsearch.load_problem(causal=True, sfreq=RATE).extraction
    for name, formula in FORMULAS.items():
        with tempfile.TemporaryDirectory() as folder:
            index = indexsearch.Index(formula, extraction)
            indexsearch.export(index, format="c", output=Path(folder, "port.c"), vectors=True)
            samples, expected = (
                pd.read_csv(Path(folder, f"port-{each}.csv")) for each in ("input", "expected")
            )
            table = ",".join("{" + ",".join(map(str, row)) + "}" for row in samples.to_numpy())
            Path(folder, "board.c").write_text(BOARD % table.replace("nan", '__builtin_nanf("")'))
            _output(f"{COMPILE} -Wl,-u,vectors board.c port.c -lm -o board.elf", folder)
            ticks, state, stored, last = (
                int(each, 16) for each in _output(f"{EMULATE} board.elf", folder).split()
            )
            text, data, zeroed = map(int, _output("arm-none-eabi-size board.elf", folder).split()[6:9])
            stack = sum(
                int(line.split()[1]) for line in next(Path(folder).glob("*port.su")).read_text().splitlines()
            )
        yield [
            name,
            f"{(text + data - stored) / 1024:.1f}",
            f"{(state + data + zeroed + stack) / 1024:.1f}",
            f"{ticks * INSTRUCTIONS_A_TICK * RATE / len(samples):,.0f}",
            f"{abs(np.uint32(last).view(np.float32) / expected['index'].iloc[-1] - 1):.4%}",
        ]


if __name__ == "__main__":
    print_table(
        ["Formula", "Flash, KB", "RAM, KB", "Instructions a second", "Error of the last index"], rows()
    )

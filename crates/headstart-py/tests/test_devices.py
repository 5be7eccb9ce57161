import os
import sys
from pathlib import Path

import headstart
import pytest

SPACE = {"objectives": {"y": "minimize"}, "parameters": {"x": {"min": 0, "max": 1}}}
ROWS = [{"x": step / 8, "y": (step / 8 - 0.7) ** 2} for step in range(9)]


def mapped_mib():
    """A software adapter's memory is the process's own, whether or not it has been touched."""
    return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE") / 2**20


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_device_memory_stays_flat_over_200_calls():
    try:
        study = headstart.Study(SPACE, ROWS, device="wgpu")
    except ValueError as error:
        assert "REQUIRE_WGPU" not in os.environ, error
        pytest.skip(str(error))

    def mapped_after(calls):
        for _ in range(calls):
            study.predict([{"x": 0.3}])
        return mapped_mib()

    early = mapped_after(20)
    late = mapped_after(200)
    print(f"{early:.0f} MiB, then {late:.0f} MiB")
    # A memory pool per call would take several times this. The allocator may add an arena of 64 MiB.
    assert late - early < 130

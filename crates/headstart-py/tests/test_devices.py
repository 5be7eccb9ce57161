import multiprocessing
import os
import sys
from pathlib import Path

import headstart
import numpy as np
import pytest
from headstart.kernels import RationalQuadratic

SPACE = {"objectives": {"y": "minimize"}, "parameters": {"x": {"min": 0, "max": 1}}}
ROWS = [{"x": step / 8, "y": (step / 8 - 0.7) ** 2} for step in range(9)]


def needs_wgpu():
    try:
        headstart.Study(SPACE, ROWS, device="wgpu")
    except ValueError as error:
        assert "REQUIRE_WGPU" not in os.environ, error
        pytest.skip(str(error))


def mapped_mib():
    """A software adapter's memory is the process's own, whether or not it has been touched."""
    return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE") / 2**20


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_device_memory_stays_flat_over_200_calls():
    needs_wgpu()
    study = headstart.Study(SPACE, ROWS, device="wgpu")

    def mapped_after(calls):
        for _ in range(calls):
            study.predict([{"x": 0.3}])
        return mapped_mib()

    early = mapped_after(20)
    late = mapped_after(200)
    print(f"{early:.0f} MiB, then {late:.0f} MiB")
    # A memory pool per call would take several times this. The allocator may add an arena of 64 MiB.
    assert late - early < 130


@pytest.mark.parametrize("alpha", [1.0, 1e3, 1e4, 1e5])
def test_a_rational_quadratic_is_the_same_on_a_gpu_whatever_its_alpha(alpha):
    needs_wgpu()
    x = np.linspace(0, 1, 12)[:, None]
    fixed = {"alpha": alpha, "lengthscale": 0.3, "variance": 1.0, "noise": 1e-3}
    cpu, gpu = (
        headstart.GPRegressor(RationalQuadratic(), device=device, fixed=fixed).fit(x, np.sin(5 * x[:, 0]))
        for device in ("cpu", "wgpu")
    )
    assert gpu.log_marginal_likelihood_ == pytest.approx(cpu.log_marginal_likelihood_, abs=0.05)
    assert gpu.predict([[0.5]], return_std=True)[1] == pytest.approx(cpu.predict([[0.5]], return_std=True)[1], rel=0.02)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_process_forked_after_gpu_use_is_refused_the_gpu_and_keeps_the_cpu():
    needs_wgpu()
    inherited = headstart.Study(SPACE, ROWS, device="wgpu")

    def in_child():
        for work in [inherited.best, lambda: headstart.Study(SPACE, ROWS, device="wgpu")]:
            with pytest.raises(ValueError, match="forked"):
                work()
        assert headstart.Study(SPACE, ROWS).best()[0]["x"] == 0.75

    child = multiprocessing.get_context("fork").Process(target=in_child)
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0 and inherited.best()[0]["x"] == 0.75

"""What goes wrong on other people's machines: dying workers, damaged caches, threads, other platforms."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata

import psutil
import pytest
from packaging.requirements import Requirement
from support import ROOT, posix_only, run
from threadpoolctl import threadpool_info

from pkg_emulator import InputError, Sweep, emulate, load_scenario, sweep
from pkg_emulator.cli import main
from pkg_emulator.pipeline import limits
from pkg_emulator.pipeline.running import one_thread
from pkg_emulator.plugins import registry
from protocols import reconcile

KILLER = """
import os
from pkg_emulator import Beamformer
class Killer(Beamformer):
    deadly: bool = False
    def design(self, statistics, rng):
        if self.deadly:
            os._exit(1)
        return [0.01] * len(statistics.alice_correlation), [1] * len(statistics.ris_correlation)
"""


def python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=200)


def test_a_trial_that_kills_its_worker_fails_alone_and_is_named(tmp_path):
    (tmp_path / "killer.py").write_text(KILLER)
    scenario = load_scenario("reference", {"beamforming.method": "killer"}, [tmp_path / "killer.py"])
    done = sweep(scenario, {"beamforming.deadly": [False, True]}, tmp_path / "out", stop_after="rates", jobs=2)
    sound, deadly = done.results()
    assert done.failed == 1 and sound["rates.kgr_bits"] > 0 and "beamforming.deadly = True" in deadly["error"]


def test_dask_workers_are_checked(tmp_path, monkeypatch, capsys):
    from distributed import Client, LocalCluster

    def pretend(version):
        from pkg_emulator.report import data

        data.package_version = lambda: version
        if version is None:
            sys.modules["pkg_emulator.report"] = None

    monkeypatch.setattr("pkg_emulator.experiments.cluster._PATIENCE_S", 0.3)
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "processes": True, "dashboard_address": None}
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **loopback) as cluster:
        arguments = ["sweep", "reference", "--scheduler", cluster.scheduler_address, "--out", str(tmp_path)]
        assert main(arguments) == 2 and "has no workers" in capsys.readouterr().err
        cluster.scale(1)
        with Client(cluster, set_as_default=False) as client:
            client.wait_for_workers(1)
            for version, words in (("0.0.9", "has pkg-emulator 0.0.9"), (None, "cannot import pkg-emulator")):
                client.run(pretend, version)
                assert main(arguments) == 2 and words in capsys.readouterr().err


def test_a_stored_sweep_continues_while_it_is_read_and_names_its_versions(tmp_path):
    folder = shutil.copytree(ROOT / "tests/interface/format-1/sweep", tmp_path / "a #1 100% sweep")
    rows = Sweep(folder).results()
    assert next(rows)["version"] == "0.1.0"
    done = sweep(load_scenario("reference"), {"eve.antennas": [1, 4]}, folder, trials=3, stop_after="rates")
    both = f"2 by 0.1.0, 1 by {metadata.version('pkg-emulator')}"
    assert [row["versions"] for row in done.summary()] == [both, both]
    assert all(both in (folder / name).read_text(encoding="utf-8") for name in ("summary.csv", "report.html"))


KERNELS = """
import sys; sys.path.insert(0, sys.argv[1])
import numpy, scaled
from nist_tests.kernels import log_gap_sum
print(scaled.times(3), log_gap_sum(numpy.array([0, 1, 1, 0], "u1"), 1, 0).__round__(3))
"""


def test_a_stale_damaged_or_full_cache_only_costs_compiling(tmp_path):
    kernel = "from protocols.compiled import kernel\nfrom factor import F\n@kernel\ndef times(x): return F * x"
    (tmp_path / "scaled.py").write_text(kernel)
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    full = "import numba.core.caching as c\ndef full(*_): raise OSError(28, 'No space')\n"
    full += "c.IndexDataCacheFile._save_data = full"
    for factor, damaged, prelude in ((2, "none", ""), (5, "none", ""), (5, "*.nbc", full), (5, "*.nbi", "")):
        (tmp_path / "factor.py").write_text(f"F = {factor}")
        for path in (tmp_path / "cache").rglob(damaged):
            path.write_bytes(b"")
        done = python(prelude + KERNELS, tmp_path, **cache)
        assert done.stdout.split() == [str(3 * factor), "2.585"], done.stderr


def test_a_run_without_the_compiler_gives_the_same_key():
    small = {"probing.probes": 1300, "quantizer.bits": 1, "channel.noise_dbm": -125, "nist.tests": "none"}
    done = python(
        f"from pkg_emulator import *; print(emulate(load_scenario('near-limit', {small})).key.bits)",
        NUMBA_DISABLE_JIT="1",
    )
    assert done.stdout.split() == [str(run("near-limit", small).key.bits)] != ["0"], done.stderr


def test_every_thread_runs_on_one_blas_thread_to_its_end():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def outlive_the_first():
        with one_thread():
            entered.set()
            left.wait()
            return counts()

    run(stop_after="rates")
    entered, left = threading.Event(), threading.Event()
    before = counts()
    with ThreadPoolExecutor(1) as other:
        with one_thread():
            inside = other.submit(outlive_the_first)
            entered.wait()
        left.set()
        assert inside.result() == {1} == other.submit(outlive_the_first).result()
    assert counts() == before


def test_the_memory_guard_needs_no_sysconf(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: type("Memory", (), {"total": 4e9}))
    monkeypatch.setattr(limits, "available_bytes", limits.available_bytes.__wrapped__)
    with pytest.raises(InputError, match="GB of memory"):
        run("shadowed", {"probing.probes": 10**8})


def test_ldpc_is_required_wherever_it_has_wheels_and_explained_elsewhere(monkeypatch):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    (marker,) = (each.marker for each in map(Requirement, listed) if each.name == "ldpc")
    machines = "x86_64", "AMD64", "arm64", "aarch64", "ARM64"
    assert [marker.evaluate({"platform_machine": machine}) for machine in machines] == [True] * 3 + [False] * 2
    monkeypatch.setitem(sys.modules, "ldpc", None)
    with pytest.raises(InputError, match="no wheels for ARM"):
        run("shadowed", {"reconciliation.decoder": "ldpc"})


def test_reconcile_takes_text_and_names():
    done = reconcile("0110 1001\n" * 40, "0110 1001\n" * 39 + "1110 1001", error_rate=0.01, reconciler="Cascade")
    assert done.bits.tolist() == [0, 1, 1, 0, 1, 0, 0, 1] * 40 and any(m.kind == "parity" for m in done.messages)
    with pytest.raises(ValueError, match="ldpc, cascade, bch"):
        reconcile("01", "01", error_rate=0.1, reconciler="turbo")


@pytest.mark.parametrize("stage", ["probing", "reconciliation"])
def test_any_exception_from_the_progress_callback_arrives_as_it_is(stage):
    class Stop(Exception):
        def __init__(self, stage, share):
            super().__init__(f"{stage} at {share}")

    def stop(work, share):
        if work == stage and share:
            raise Stop(work, share)

    with pytest.raises(Stop):
        emulate(load_scenario("shadowed", {"probing.probes": 9000}), on_progress=stop)


def test_one_broken_entry_point_hides_no_other_part(monkeypatch, capsys):
    targets = "not_installed", "protocols.quantization.standard:Cdf", "os:getcwd"
    entries = [metadata.EntryPoint("lab", target, registry.ENTRY_POINTS) for target in targets]
    monkeypatch.setattr(metadata, "entry_points", lambda **_: entries)
    monkeypatch.setattr(registry, "installed", registry.installed.__wrapped__)
    assert main(["list"]) == 0
    printed = capsys.readouterr()
    assert printed.out.count("Equally likely cells") == 2 and "not_installed" in printed.err and "getcwd" in printed.err
    with pytest.raises(InputError, match="not_installed"):
        load_scenario({"quantizer.name": "mine"})


@posix_only
@pytest.mark.parametrize("module", ["numpy", "scipy.special"])
def test_ctrl_c_during_an_import_prints_no_traceback(module):
    code = f"""
import os, runpy, sys
class Interrupting:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try: os.kill(os.getpid(), {int(signal.SIGINT)}); sum(range(1000))
            except KeyboardInterrupt: raise ImportError("as a C extension would")
sys.meta_path.insert(0, Interrupting())
runpy.run_module("pkg_emulator", run_name="__main__")
"""
    done = python(code, "shadowed")
    assert (done.returncode, done.stderr) == (130, "pkg-emulate: interrupted\n")

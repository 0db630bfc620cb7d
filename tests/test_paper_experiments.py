from dataclasses import replace

import pytest
from qiskit.quantum_info import Clifford, SparsePauliOp, random_pauli_list
from qiskit_nature.second_q.mappers import JordanWignerMapper

from benchmarks.paper.__main__ import run
from benchmarks.paper.baseline import anneal
from benchmarks.paper.jobs import BaselineJob, DescentJob
from benchmarks.paper.settings import QUICK
from benchmarks.paper.store import Store
from qiskit_rsd import models, pauli_weight

TINY = replace(
    QUICK,
    chain_ranges=(1,),
    all_to_all_sites=(4,),
    chain_iterations=10,
    sides=(2,),
    convergence_sides=(2,),
    grid_iterations=10,
    solvers=[(2, 2)],
    long_iterations=10,
    sampler_iterations=20,
    molecules=["H2-sto3g"],
    molecule_iterations=10,
    effort=0.01,
)


@pytest.mark.parametrize(("qubits", "terms"), [(2, 3), (5, 64), (9, 130), (40, 20)])
def test_the_baseline_reports_the_weight_that_its_clifford_gives(qubits, terms):
    operator = SparsePauliOp(random_pauli_list(qubits, terms, seed=terms, phase=False))
    clifford, weight = anneal(operator, 20_000, seed=1)
    mapped = operator.paulis.evolve(Clifford(clifford.tableau, validate=True), frame="s")
    assert pauli_weight(SparsePauliOp(mapped)) == weight <= pauli_weight(operator)
    assert anneal(operator, 20_000, seed=1) == (clifford, weight)


def test_the_baseline_finds_the_known_optimum_of_a_chain():
    # Two Ising chains of five sites: 10 fields and 8 couplings.
    assert anneal(JordanWignerMapper().map(models.chain(10)), 1_000_000)[1] == 10 + 2 * 8


def test_the_baseline_leaves_one_qubit_alone():
    assert anneal(SparsePauliOp(["X", "Z"]), 100)[1] == 2


def test_only_a_changed_or_damaged_job_runs_again(tmp_path, capsys):
    job = DescentJob("chain4-r1", "jordan_wigner", 2, 2, 5)
    first = Store(tmp_path).outcome(job)
    assert Store(tmp_path).outcome(job) == first
    assert capsys.readouterr().err.count("running") == 1

    (path,) = tmp_path.iterdir()
    path.write_text('{"cost": ')
    assert Store(tmp_path).outcome(job)["history"] == first["history"]
    assert len(Store(tmp_path).outcome(replace(job, iterations=7))["history"]) == 8


def test_an_interrupted_run_resumes(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    pytest.importorskip("xgboost")
    real_run = BaselineJob.run

    def stop_at_hubbard(job):
        if job.instance == "hubbard-2x2":
            raise KeyboardInterrupt
        return real_run(job)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(BaselineJob, "run", stop_at_hubbard)
        run(TINY, tmp_path / "jobs", tmp_path)
    *finished, stopped = capsys.readouterr().err.splitlines()

    run(TINY, tmp_path / "jobs", tmp_path)
    tables, log = capsys.readouterr()
    assert finished and not set(finished) & set(log.splitlines())
    assert log.splitlines()[0] == stopped
    assert "| H2 STO-3G | 32 | 34 | 36 | 32 | **26** |" in tables
    assert [path.read_bytes()[1:4] for path in tmp_path.glob("*.png")] == [b"PNG"] * 8

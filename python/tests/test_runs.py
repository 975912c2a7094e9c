"""Clouds, campaigns, threads and signals."""

import csv
import json
import logging
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import networkx as nx
import pytest

import qrun

BIT = "qubit[2] q; bit[2] c; x q[0]; c = measure q;"


def command(*args):
    return subprocess.run([sys.executable, "-m", "qrun", *args], capture_output=True, text=True)


def test_a_capped_cloud_run_resumes_and_the_command_sees_it(emulate):
    emulate("--noiseless")
    assert "quafu:Dongling" in qrun.devices("quafu")
    bound = qrun.dry_run(nx.cycle_graph(4), "quafu:Dongling", problem="maxcut", train="device", max_evals=8)
    early = qrun.solve(
        nx.cycle_graph(4), "maxcut", device="quafu:Dongling", train="device", seed=1, max_evals=8, max_jobs=2
    )
    assert "--max-jobs" in early.stopped
    late = qrun.resume(early.run, max_jobs=100)
    assert (late.stopped, late.value, late.run) == (None, 4, early.run)
    assert 2 < late.details["resources"]["jobs"] <= bound.jobs
    assert [(it["run"], it["status"]) for it in json.loads(command("runs", "list", "--json").stdout)] == [
        (early.run, "finished")
    ]


def test_a_stopped_circuit_names_its_run(emulate):
    emulate("--noiseless")
    with pytest.raises(qrun.Stopped) as stopped:
        qrun.submit(BIT, "quafu:Dongling", shots=2048, max_shots=10)
    assert qrun.resume(stopped.value.run, max_shots=2048).counts == {"01": 2048}


def test_other_threads_run_and_ctrl_c_leaves_a_run_that_can_be_cancelled(emulate, caplog):
    emulate("--queue", "90")
    caplog.set_level(logging.INFO, "qrun")
    submitted = threading.Event()

    def watch(record):
        if "submitted" in record.getMessage():
            submitted.set()
        return True

    def interrupt():
        # This thread gets here only if the waiting call has released the GIL.
        submitted.wait(60)
        signal.raise_signal(signal.SIGINT)

    caplog.handler.addFilter(watch)
    # A test run in a shell's background inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            qrun.submit(BIT, "quafu:Dongling")
    finally:
        caplog.handler.removeFilter(watch)
        signal.signal(signal.SIGINT, inherited)
    (run,) = json.loads(command("runs", "list", "--json").stdout)
    assert run["status"] == "stopped" and f"qrun.resume('{run['run']}')" in caplog.text
    assert command("runs", "cancel", run["run"]).returncode == 0


def test_a_detached_run_is_listed_and_then_resumed_or_cancelled(emulate, tmp_path):
    emulate("--noiseless", "--queue", "1")
    kept, dropped = (qrun.submit(BIT, "quafu:Dongling", detach=True) for _ in range(2))
    cancelled = qrun.cancel(dropped)
    assert cancelled.status == "cancelled" and len(cancelled.details["withdrawn"]) == 1
    assert [(it.run, it.status) for it in qrun.runs()] == [(dropped.run, "cancelled"), (kept.run, "stopped")]
    assert qrun.runs(limit=1)[0].run == dropped.run and "detached" in kept._repr_html_()
    assert qrun.resume(kept, report="bit.html").counts == {"01": 1024}
    assert "1,024" in (tmp_path / "bit.html").read_text(encoding="utf-8")
    assert qrun.find_run(kept.run[:6]).details["result"]["counts"] == {"01": 1024}
    assert qrun.find_run(kept).status == "finished"
    for call, message in [
        (lambda: qrun.cancel(kept), "has finished"),
        (lambda: qrun.find_run("-x"), "no run `-x`"),
        (lambda: qrun.runs(limit=-1), "limit"),
        (lambda: qrun.resume(kept, adopt="7"), "^--adopt: .*no job in doubt"),
        (lambda: qrun.resume(kept, layers=2), "^layers: .*only caps"),
    ]:
        with pytest.raises(qrun.InputError, match=message):
            call()


def test_braket_is_checked_priced_and_capped(emulate):
    emulate("--noiseless")
    check = qrun.check_device("braket:Garnet", run=True)
    assert check.ok and check.checks[-1]["step"] == "bit order" and "bit order" in check._repr_html_()
    price = qrun.dry_run(BIT, "braket:Garnet", shots=100).dollars
    with pytest.raises(qrun.Stopped, match="--max-cost") as stopped:
        qrun.submit(BIT, "braket:Garnet", shots=100, max_cost=price - 0.01)
    assert qrun.resume(stopped.value.run, max_cost=price + 0.01).counts == {"01": 100}


def test_a_detached_simulation_has_finished():
    run = qrun.solve(nx.cycle_graph(4), "maxcut", detach=True)
    assert run.status == "finished" and qrun.resume(run).value == 4


def test_a_generated_problem_is_solved_with_a_report(tmp_path):
    file = qrun.generate("regular", "cube.col", nodes=8, degree=3, seed=2)
    assert file.read_text() == command("generate", "regular", "--nodes", "8", "--seed", "2").stdout
    qrun.solve(file, "maxcut", device="line:8", max_evals=5, report=tmp_path / "cube.html")
    assert "maxcut of cube.col" in (tmp_path / "cube.html").read_text(encoding="utf-8")
    for options, message in [
        ({"report": "cube.txt"}, "^--report .*html"),
        ({"report": "a.html", "detach": True}, "resume"),
    ]:
        with pytest.raises(qrun.InputError, match=message):
            qrun.solve(file, "maxcut", **options)
    with pytest.raises(qrun.InputError, match="nodes"):
        qrun.generate("regular", "none.col")


def test_a_calibration_becomes_a_device(tmp_path):
    (tmp_path / "chip.csv").write_text("qubit1,qubit2,fidelity\n0,1,0.99\n1,2,0.98\n")
    chip = qrun.import_device("chip.csv", "chip.json", name="mine")
    assert (chip.name, chip.couplers) == ("mine", [(0, 1), (1, 2)]) and qrun.submit(BIT, chip).shots == 1024


def test_a_notebook_shows_a_bar_while_a_job_is_queued(emulate, monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda content, raw: shown.append(content["text/html"]))

    def display(content, raw, display_id):
        handle.update(content, raw)
        return handle

    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None)))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    qrun.submit(BIT)
    assert not shown
    emulate("--queue", "2")
    qrun.submit(BIT, "quafu:Dongling")
    assert "<progress" in shown[0] and any("queued" in html for html in shown) and shown[-1] == ""


def test_a_campaign_runs_once(tmp_path):
    (tmp_path / "study.toml").write_text(
        'problem = "mis"\nrepeats = 2\ninstances = ["c5.txt"]\nalgorithms = [{ name = "qls" }, { name = "exact" }]'
    )
    nx.write_edgelist(nx.cycle_graph("abcde"), tmp_path / "c5.txt", data=False)
    study = qrun.Campaign("study.toml", "out")
    plan = study.plan()
    assert study.status().pending == plan.trials > 2 and "qls on sim" in plan._repr_html_()
    status = study.run(threads=1)
    assert status.done == plan.trials and status.report.exists() and "report.html" in status._repr_html_()
    assert study.run().details["ran"] == 0 and study.report().report == status.report
    with open(tmp_path / "out" / "results.csv", encoding="utf-8-sig") as table:
        assert {float(row["value"]) for row in csv.DictReader(table)} == {2}
    with pytest.raises(qrun.InputError, match="absent.toml"):
        qrun.Campaign("absent.toml", "out").plan()

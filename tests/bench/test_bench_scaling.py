from small_problems import lattice_fit

import pajapy
from bench import scaling
from pajapy.parallel import scheduler


def test_the_simulation_runs_the_real_scheduler(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(scheduler, "DELAY_SECONDS", 0)
    monkeypatch.setattr(scaling, "_START_SECONDS", 0)
    pajapy.write_cbf(lattice_fit(n=30), tmp_path / "model.cbf")
    scaling.main([str(tmp_path / "model.cbf"), "--cores", "4"])
    alone, split = (line.split(" | ") for line in capsys.readouterr().out.splitlines()[2:])
    assert alone[1] == split[1] == "optimal"
    assert alone[5] == "100%" != split[5]

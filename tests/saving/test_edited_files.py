"""A saved fit is only data, even if it was edited and given a new checksum."""

import copy
import json
import shutil
from pathlib import Path

import pytest

import otjax
from otjax import OtjaxError, load_fit
from otjax.definition.model import origin_of, with_origin
from otjax.readers.dynare.estimates_file import write_estimates
from otjax.saving.fit_file import _checksum, read_record

STORED = Path(__file__).with_name("saved_fit_v1.json")
OPTIONS = "model", "origin", "options"


def edited(folder, place, value, source=STORED):
    document = json.loads(source.read_text())
    entry = document["fit"]
    for key in place[:-1]:
        entry = entry[key]
    entry[place[-1]] = copy.deepcopy(value)
    document["sha256"] = _checksum(document["fit"])
    (folder / "edited.json").write_text(json.dumps(document))
    return folder / "edited.json"


def places(entry, place=()):
    keys = entry if isinstance(entry, dict) else range(len(entry))[:1] if isinstance(entry, list) else ()
    for key in keys:
        yield (*place, key)
        yield from places(entry[key], (*place, key))


def dates(**changes):
    return {"name": None, "ticks": [0], "dtype": "datetime64[s]", "zone": None, "freq": None} | changes


@pytest.mark.parametrize(
    ("place", "value", "named"),
    [
        ((*OPTIONS, "defined"), ["x\ndisp(1)"], "defined"),
        ((*OPTIONS, "name"), "a\rb", "name"),
        (("sample", "index"), dates(zone="dateutil/zone_file"), "zone"),
        (("sample", "index"), dates(zone="../zone_file"), "zone"),
        (("sample", "index"), {"levels": [dates(zone="dateutil/zone_file")]}, "zone"),
        (("sample", "index"), {"name": None, "labels": [0], "dtype": "datetime64[s, dateutil/x]"}, "dtype"),
        (("sample", "index"), {"levels": [{"name": None, "range": [0, 10**12, 1]}]}, "range"),
        (("sample", "excluded"), [[-1, 0]], "excluded"),
        (("sample", "attrs"), {"otjax_provenance": '{"files": [1], "steps": []}'}, "provenance"),
        (("transport", "auxiliary", "options", "lags"), 10**9, "lags"),
        (("transport", "cost"), "other", "cost"),
        (("params", "rho"), 0.9, "params"),
        (("searches", "steps"), [1, 2], "searches"),
        (("model", "origin"), {"maker": "moving_average", "options": {"q": 10**9}, "changes": []}, "q"),
    ],
)
def test_an_entry_that_no_fit_could_have_written_is_named(tmp_path, place, value, named):
    with pytest.raises(OtjaxError, match=f"damaged: its entry '[^']*{named}"):
        load_fit(edited(tmp_path, place, value))


def test_every_entry_is_checked(tmp_path):
    accepted = []
    for place in places(json.loads(STORED.read_text())["fit"]):
        try:
            read_record(edited(tmp_path, place, [{"a": None}]))
        except OtjaxError:
            continue
        accepted.append(place)
    assert accepted == [("sample", "attrs", "otjax_simulated")]  # Only whether it is true counts.


def test_nothing_leaves_a_comment_in_the_file_for_dynare(tmp_path):
    model = load_fit(edited(tmp_path, (*OPTIONS, "defined"), ["@{1} /* x"])).model
    origin = origin_of(model)
    names = origin.file_names._replace(remarks=(*origin.file_names.remarks, "a\ndisp(1)\rdisp(2)"))
    write_estimates(with_origin(model, origin._replace(file_names=names)), model.defaults, tmp_path / "a.inc")
    text = (tmp_path / "a.inc").read_text()
    assert [line[:3] for line in text.splitlines()[:5]] == ["// "] * 4 + ["rho"]
    assert "@" not in text and "/*" not in text


def test_a_model_with_both_addpath_and_folders_loads_without_its_files(tmp_path):
    home, shared = tmp_path / "files/model", tmp_path / "files/shared"
    for folder, name, value in (home / "lib", "half", 0.5), (shared, "level", 2):
        folder.mkdir(parents=True)
        (folder / f"{name}.m").write_text(f"function x = {name}()\nx = {value};\nend\n")
    (home / "m.mod").write_text("""
        var y; varexo e; parameters rho mu;
        addpath('lib');
        first = half(); second = level();
        rho = first; mu = second;
        model(linear); y = mu + rho*y(-1) + e; end;
        shocks; var e; stderr 1; end; varobs y;
        estimated_params; rho, 0.5, 0, 0.9; end;""")
    model = otjax.read_mod(home / "m.mod", folders=[shared])
    fit, path = otjax.estimate(model, model.simulate(n=60)), tmp_path / "fit.json"
    fit.save(path)
    shutil.rmtree(tmp_path / "files")
    as_first_released = edited(tmp_path, (*OPTIONS, "search_path"), [".", "lib"], path)
    for again in map(load_fit, (path, as_first_released)):
        assert (again.model.fixed["mu"], again.objective) == (2, fit.objective)


def test_a_fit_in_levels_keeps_its_directions_of_growth(tmp_path):
    model = otjax.read_mod(Path(__file__).parents[1] / "statespace/unit_roots/drift.mod")
    otjax.estimate(model, model.simulate(n=80)).save(tmp_path / "fit.json")
    assert load_fit(tmp_path / "fit.json").filtered.auxiliary.directions == ((1, 0),)

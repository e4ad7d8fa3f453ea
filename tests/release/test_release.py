"""Programs and pickles written with a release keep working. Names may be added, never taken."""

import copy
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import snapshot

import symdode as sd
from symdode.numeric.linalg.dense import Matrix

FOLDER = Path(__file__).parent / "format-1"
RECORD = json.loads((FOLDER / "record.json").read_text())


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("objects"))
        return snapshot.objects()


def test_released_names_arguments_and_flags_remain(fresh):
    now = snapshot.interface(fresh)
    kept = {*now, *(entry.rpartition(", ")[0] + ", required)" for entry in now)}  # or made optional
    assert [entry for entry in RECORD["interface"] if entry not in kept] == []
    new = [entry for entry in now if entry not in RECORD["interface"]]
    released = {entry.partition("(")[0] for entry in RECORD["interface"]}
    assert [e for e in new if e.endswith("required)") and e.partition("(")[0] in released] == []


@pytest.mark.parametrize("line", RECORD["json"])
@pytest.mark.slow
def test_released_json_keys_remain(line):
    assert set(RECORD["json"][line]) <= set(snapshot.json_keys(line))


@pytest.mark.parametrize("name", RECORD["observed"])
def test_released_pickles_give_the_same_values(name):
    item = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    assert snapshot.observed(item) == RECORD["observed"][name]
    assert snapshot.observed(pickle.loads(pickle.dumps(item))) == RECORD["observed"][name]


def test_an_old_pickle_opens_before_symdode_is_imported():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')))"
    for name, words in (("pg", "Solution(pg"), ("reference", "laplace"), ("proved", "proved")):
        command = [sys.executable, "-c", script, FOLDER / f"{name}.pickle"]
        assert words in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_new_pickles_name_no_inner_class(fresh):
    class Watchful(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("symdode"):
                seen.add(name)
            return super().find_class(module, name)

    seen = set()
    Watchful(io.BytesIO(pickle.dumps(fresh))).load()
    assert seen - set(sd.__all__) == {"ReferenceSolution", "Unknown"}  # the class of the symbol u


def test_a_stored_solution_is_not_solved_again(fresh, monkeypatch):
    stored = pickle.dumps(fresh["collocation"])
    monkeypatch.setattr(Matrix, "solve", None)
    assert pickle.loads(stored)(2) == fresh["collocation"](2)


def test_a_later_format_is_refused(fresh):
    with pytest.raises(sd.SymdodeError, match="newer symdode"):
        copy.copy(fresh["table"]).__setstate__(fresh["table"].__getstate__() | {"format": 99})

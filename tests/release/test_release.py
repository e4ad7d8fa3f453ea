"""Programs and pickles written with a release keep working. Names may be added, never taken."""

import json
import pickle
from pathlib import Path

import pytest
import snapshot

FOLDER = Path(__file__).parent / "format-1"
RECORD = json.loads((FOLDER / "record.json").read_text())


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("objects"))
        return snapshot.objects()


def test_released_names_arguments_and_flags_remain(fresh):
    now = snapshot.interface(fresh)
    assert [entry for entry in RECORD["interface"] if entry not in now] == []
    new = [entry for entry in now if entry not in RECORD["interface"]]
    released = {entry.partition("(")[0] for entry in RECORD["interface"]}
    assert [e for e in new if e.endswith("required)") and e.partition("(")[0] in released] == []


@pytest.mark.parametrize("line", RECORD["json"])
def test_released_json_keys_remain(line):
    assert set(RECORD["json"][line]) <= set(snapshot.json_keys(line))


@pytest.mark.parametrize("name", RECORD["observed"])
def test_released_pickles_give_the_same_values(name):
    item = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    assert snapshot.observed(item) == RECORD["observed"][name]
    assert snapshot.observed(pickle.loads(pickle.dumps(item))) == RECORD["observed"][name]

import pytest

from tauscope.core.storage import UnusableFile, VersionedJson

NAMES = VersionedJson(
    version=3,
    parse=lambda document: document["names"],
    migrations={1: lambda old: {"name": old["title"]}, 2: lambda old: {"names": [old["name"]]}},
)


def test_what_is_saved_is_loaded_again(tmp_path):
    path, names = tmp_path / "new folder" / "names.json", ["10 µs", "bad byte \udc80", "back\\slash"]
    assert NAMES.load(path) is None
    NAMES.save(path, {"names": names})
    assert NAMES.load(path) == names


@pytest.mark.parametrize("text", ['{"version": 1, "title": "Rb"}', '{"version": 2, "name": "Rb"}'])
def test_an_old_file_is_migrated_step_by_step_and_left_as_it_is(tmp_path, text):
    path = tmp_path / "names.json"
    path.write_text(text)
    assert NAMES.load(path) == ["Rb"]
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "damaged"),
        ("[]", "damaged"),
        ('{"version": []}', "damaged"),
        ('{"version": 1}', "'title' is missing"),
        ('{"version": 4}', "version 4: update Tauscope"),
        pytest.param("[" * 100_000, "damaged", id="deep"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause(tmp_path, text, cause):
    path = tmp_path / "names.json"
    path.write_text(text)
    with pytest.raises(UnusableFile, match=cause) as refusal:
        NAMES.load(path)
    assert str(path) in str(refusal.value)
    assert refusal.value.cause

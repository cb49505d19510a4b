import itertools
from pathlib import Path

import pytest

from l0fusion import L0FusionError
from l0fusion.workflow.publishing import holds_results, is_published, publish

OLD = ("model.json", "report.html", "cv.csv", "stability.csv", "figures/cogrouping.png")
NEW = ("model.json", "report.html", "cv.csv", "figures/cv.png")


def source(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(folder.name)
    return [folder]


def contents(folder):
    return {name: (folder / name).read_text() for name in OLD + NEW if (folder / name).exists()}


def test_a_crash_at_any_step_leaves_no_mixture_and_the_next_try_mends_it(tmp_path, monkeypatch):
    old, new = source(tmp_path / "old", OLD), source(tmp_path / "new", NEW)
    whole = [dict.fromkeys(OLD, "old"), dict.fromkeys(NEW, "new")]
    for fatal_step in itertools.count():
        out = tmp_path / f"out{fatal_step}"
        publish(out, "old", old)
        (out / "mine.txt").touch()
        steps = itertools.count()

        def mortal(action, steps=steps, fatal_step=fatal_step):
            def act(*args, **options):
                if next(steps) >= fatal_step:
                    raise KeyboardInterrupt
                return action(*args, **options)

            return act

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", mortal(Path.replace))
            patch.setattr(Path, "unlink", mortal(Path.unlink))
            try:
                publish(out, "new", new)
                break
            except KeyboardInterrupt:
                pass
        left = contents(out)
        assert len(set(left.values())) <= 1
        assert left in whole or not ("model.json" in left or holds_results(out))
        publish(out, "new", new)
        assert contents(out) == whole[1]
        assert (out / "mine.txt").exists()
    assert fatal_step > len(OLD) + len(NEW)


def test_an_edited_or_missing_result_is_noticed(tmp_path):
    out = tmp_path / "out"
    publish(out, "key", source(tmp_path / "new", NEW))
    assert is_published(out, "key")
    assert not is_published(out, "another key")
    (out / "cv.csv").write_text("wen")
    assert not is_published(out, "key")


def test_a_manifest_cannot_name_files_outside_its_folder(tmp_path):
    (tmp_path / "mine.txt").touch()
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / ".published.json").write_text('{"key": "", "files": {"../mine.txt": ""}}')
    publish(tmp_path / "out", "key", source(tmp_path / "new", NEW))
    assert (tmp_path / "mine.txt").exists()


def test_an_input_is_never_replaced(tmp_path):
    (tmp_path / "cv.csv").write_text("my data")
    with pytest.raises(L0FusionError, match="would replace your input"):
        publish(tmp_path, "key", source(tmp_path / "new", NEW), keep=[tmp_path / "cv.csv"])
    assert contents(tmp_path) == {"cv.csv": "my data"}

import re
from pathlib import Path


def test_the_documented_example_runs(capsys):
    page = Path(__file__).parents[2] / "docs/method/inference.md"
    [code] = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.endswith("better\n")

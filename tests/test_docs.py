"""The manual's code runs, and its links lead somewhere."""

import re

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
def test_the_tutorials_python(ocean, tmp_path, monkeypatch, capsys):
    table = ocean.drop_dims("traj").to_dataframe().assign(id=ocean.id.values.repeat(2000))
    table.to_csv(tmp_path / "drifters.csv", index=False)
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    radius, velocity = map(float, capsys.readouterr().out.split())
    assert f"# {radius:.1f} km, {velocity:.2f} m/s" in text
    assert (tmp_path / "scalogram.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

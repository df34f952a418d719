import pytest


@pytest.fixture
def oreg(examples):
    return examples / "organisation" / "oreg-2006.csv"


@pytest.fixture
def table(tmp_path):
    """Writes a table and gives its path."""

    def table(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_text(text, encoding=encoding)
        return tmp_path / "t.csv"

    return table

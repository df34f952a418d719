import lxml.html
import pytest


def words(element):
    return " ".join(element.text_content().split())


class Report:
    """A written report, read as a person would read it."""

    def __init__(self, path):
        self.path = path
        self.root = lxml.html.fromstring(path.read_text(encoding="utf-8"))
        self.text = words(self.root.find(".//main"))

    def figure(self, title, output=None):
        within = "//section[h3 = $output]" if output else ""
        path = f"{within}//figure[figcaption/b = $title]"
        (figure,) = self.root.xpath(path, title=title, output=output or "")
        return figure

    def says(self, title, output=None):
        return words(self.figure(title, output))

    def numbers(self, title, output=None):
        return self._rows(self.figure(title, output))

    def table(self, title):
        return self._rows(self.root.xpath("//div[@aria-label = $title]", title=title)[0])

    def _rows(self, element):
        return [[words(cell) for cell in row] for row in element.xpath(".//tbody/tr")]


@pytest.fixture
def report_of(tmp_path):
    def report_of(result):
        result.report(tmp_path / "report.html")
        return Report(tmp_path / "report.html")

    return report_of

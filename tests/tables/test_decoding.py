import gzip
import warnings
import zipfile

import pytest

import psl
from psl.errors import InputWarning
from psl.tables.decoding import read_text


@pytest.fixture
def decoded(tmp_path):
    def decoded(data):
        (tmp_path / "t.csv").write_bytes(data)
        return read_text(tmp_path / "t.csv")

    return decoded


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_reads_with_or_without_a_mark_and_with_any_line_end(decoded, encoding, end):
    text = "név,年齢\nŻółć,−1.5\n"
    assert decoded(text.replace("\n", end).encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", "Größe,Müller"),
        ("cp1252", "Âge,élève,Français"),
        ("cp1252", "São Paulo,–.04,20 °C,m²,€"),
        ("cp1252", "Málaga,año"),
        ("cp1250", "Płeć,Łódź,wykształcenie"),
        ("cp1250", "Věk,příjem,důvěra"),
        ("cp1254", "Yaş,eğitim,çalışma"),
        ("mac-roman", "Größe,Müller,Café"),
        ("cp850", "Größe,Müller"),
        ("cp1251", "Возраст,Доверие к руководству,Информация"),
        ("cp1253", "Ηλικία,Εμπιστοσύνη στη διοίκηση,Πληροφορίες"),
        ("cp932", "年齢,経営陣への信頼,仕事の満足度"),
        ("gb18030", "年龄,对管理层的信任,工作满意度"),
        ("cp949", "나이,경영진에 대한 신뢰,직무 만족도"),
    ],
)
@pytest.mark.filterwarnings("ignore::psl.errors.InputWarning")
def test_a_code_page_is_told_by_its_letters(decoded, encoding, words):
    text = words + "\n" + "1.5,2,3\n" * 50
    assert decoded(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1251", "Нижний Новгород"),
        ("cp1253", "Αθήνα"),
        ("cp1255", "ירושלים"),
        ("cp1256", "القاهرة"),
        ("cp932", "年齢"),
        ("gbk", "模型参数"),
        ("cp949", "부산"),
        ("cp950", "人口密度"),
    ],
)
def test_one_word_of_another_script_is_read_with_a_warning(decoded, encoding, word):
    with pytest.warns(InputWarning, match="does not name its encoding"):
        assert decoded(f"town={word}\n".encode(encoding)) == f"town={word}\n"


@pytest.mark.parametrize(
    ("encoding", "names"), [("cp1252", "Genève,Málaga"), ("cp1254", "Aşırı,Coatlán")]
)
def test_names_from_several_languages_are_never_misread_in_silence(decoded, encoding, names):
    with pytest.warns(InputWarning, match="does not name its encoding"):
        decoded(names.encode(encoding))


def test_only_a_code_page_that_is_in_doubt_warns(decoded):
    with warnings.catch_warnings(action="error"):
        decoded("Größe,Zürich,Orléans\n".encode("cp1252"))
    with pytest.warns(InputWarning, match=r"t.csv:2: .* cp1252, which gives 'Vìk'.*UTF-8"):
        decoded("id\nVěk\n".encode("cp1250"))


def test_a_stray_byte_in_utf8_names_its_line_and_garbles_nothing(decoded):
    with pytest.raises(psl.Error, match=r"t.csv:3: The file is UTF-8, but this line is not"):
        decoded("Zürich\nKöln\n".encode() + "Orléans\n".encode("cp1252"))


def test_files_that_are_not_text_say_what_they_are(decoded, tmp_path):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(psl.Error, match=r"workbook \(.xlsx.*as CSV"):
        read_text(tmp_path / "book.xlsx")
    with pytest.raises(psl.Error, match="gzip"):
        decoded(gzip.compress(b"a,b"))
    with pytest.raises(psl.Error, match="zero bytes"):
        decoded(bytes(range(256)))
    with pytest.raises(psl.Error, match="Cannot read it: .* Check the path"):
        read_text(tmp_path / "absent.csv")

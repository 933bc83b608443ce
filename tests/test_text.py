import codecs

import pytest

from sinkwatch import text
from sinkwatch.text import TextError, read_json, read_text

SAMPLE = 'name = "Línia 9, Plaça d\'Espanya"\nport = 1\n'


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "file").write_bytes(data)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_in_any_form_reads_alike_and_quietly(saved, caplog, mark, encoding, newline):
    assert read_text(saved((mark + SAMPLE.replace("\n", newline)).encode(encoding))) == SAMPLE
    assert not caplog.records


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        (SAMPLE, "cp1252"),
        ('name = "Größe – 5 °C"\n', "cp1252"),
        ('name = "Кольцевая линия московского метро"\n', "cp1251"),
        ('name = "東京の地下鉄トンネルの沈下を監視する"\n', "cp932"),
    ],
)
def test_a_legacy_code_page_is_read_and_the_guess_is_logged(saved, caplog, words, encoding):
    assert read_text(saved(words.encode(encoding))) == words
    assert encoding in caplog.text


@pytest.mark.parametrize("data", [b"II*\0\x08\0\0\0\xff\xfe", codecs.BOM_UTF16_LE + b"a\0b"])
def test_what_is_not_text_is_refused(saved, data):
    with pytest.raises(TextError, match="not a text file"):
        read_text(saved(data))


def test_one_stray_byte_does_not_garble_the_rest(saved):
    with pytest.raises(TextError, match="line 3"):
        read_text(saved(SAMPLE.encode() + b"# caf\xe9\n"))


def test_a_huge_file_is_refused(saved, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 10)
    with pytest.raises(TextError, match="too large"):
        read_text(saved(b"x" * 11))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \n", "is empty"),
        (b'{"time": "2023', "truncated"),
        (b'{"a": 1', "truncated"),
        (b"<!DOCTYPE html><html>", "HTML page"),
        (b"\n\n{\n'a': 1}", "line 4"),
        (b"[" * 100_000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_bad_json_gets_its_cause(saved, data, cause):
    with pytest.raises(TextError, match=cause):
        read_json(saved(data))

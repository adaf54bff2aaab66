import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import pytest

from spinyard.errors import InputError, LimitError
from spinyard.formats.limits import MAX_FILE_BYTES
from spinyard.formats.options import parse_bounds
from spinyard.formats.reading import FORMATS, read
from spinyard.formats.text import decoding
from spinyard.problem.messages.problems import problem_to_message
from spinyard.v1 import problem_pb2
from tests.support.cases import case_path
from tests.support.format_samples import SAMPLES, optimum, outcomes, parsed, refusal

ENCODINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "trailing blanks": lambda text: text.replace("\n", "  \n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "bzip2": lambda text: bz2.compress(text.encode()),
}
TYPINGS = {
    "tabs": lambda text: text.replace(" ", "\t"),
    "wide spaces": lambda text: text.replace(" ", " \u00a0 "),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "fence": lambda text: f"```text\n{text}```\n",
    "upper case": str.upper,
    "lower case": str.lower,
    "title": lambda text: "Minimum cost test set 3, from 2024\n\n" + text,
    "minus signs": lambda text: text.replace(" -", " \u2212"),
}
STRUCTURED = ("yaml", "json", "protobuf")
TYPED = [name for name, sample in SAMPLES.items() if sample.format not in STRUCTURED]
NEED_A_FORMAT = ("mtx", "maxcut", "bqp", "csv-matrix", "csv-edges")


def detected(name, data):
    sample = SAMPLES[name]
    return parsed(data, sample.format if name in NEED_A_FORMAT else None, **sample.options)


def test_every_format_of_text_has_a_sample():
    assert {sample.format.partition(":")[0] for sample in SAMPLES.values()} == set(FORMATS) - {"dimod"}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_has_its_optimum_with_the_format_given_or_detected(name):
    sample = SAMPLES[name]
    assert optimum(parsed(sample.text, sample.format, **sample.options)) == sample.optimum
    assert optimum(detected(name, sample.text)) == sample.optimum


@pytest.mark.parametrize("name", SAMPLES)
def test_the_way_a_file_is_saved_changes_nothing(name):
    expected = problem_to_message(detected(name, SAMPLES[name].text))
    for way, save in ENCODINGS.items():
        assert problem_to_message(detected(name, save(SAMPLES[name].text))) == expected, way


@pytest.mark.parametrize("name", TYPED)
def test_the_way_a_file_is_typed_changes_nothing(name):
    expected = outcomes(detected(name, SAMPLES[name].text))
    for way, retype in TYPINGS.items():
        assert outcomes(detected(name, retype(SAMPLES[name].text))) == expected, way


@pytest.mark.parametrize("separator", [";", ",", ", "])
@pytest.mark.parametrize(
    "name", ["cnf", "wcnf", "col", "qubo", "qaplib", "maxcut", "bqp", "knapsack", "mknap"]
)
def test_numbers_may_be_separated_as_a_spreadsheet_does(name, separator):
    assert optimum(detected(name, SAMPLES[name].text.replace(" ", separator))) == SAMPLES[name].optimum


@pytest.mark.parametrize("name", ["cnf", "tsplib", "mps", "lp", "opb", "qaplib", "knapsack", "qplib", "yaml"])
def test_content_outweighs_a_misleading_name(name):
    assert optimum(parsed(SAMPLES[name].text, name="wrong.col")) == SAMPLES[name].optimum


def test_look_alikes_are_named_unless_the_suffix_decides():
    text = SAMPLES["maxcut"].text
    assert "--format maxcut" in refusal(text, name="G1.txt")
    assert "--format bqp" in refusal(text, name="G1.txt")
    assert optimum(parsed(text, name="graph.MC.gz")) == 5
    assert optimum(parsed(text, name="matrix.bqp")) == -4


def test_an_unknown_content_or_format_lists_the_formats():
    assert "give --format" in refusal("Dear reader,\nthis is a letter.\n")
    assert "did you mean 'tsplib'" in refusal("1", "tsp")


def test_reads_a_path_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "a=b.cnf.gz"
    path.write_bytes(gzip.compress(SAMPLES["cnf"].text.encode()))
    assert read(path).name == "a=b"
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(path.read_bytes())))
    assert optimum(read("-")) == 1
    with pytest.raises(InputError, match="standard input, line 1: the file is empty"):
        read("-")


@pytest.mark.parametrize(("name", "cause"), [("absent.cnf", "no such file"), ("", "is a directory")])
def test_an_unreadable_path_is_bad_input(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"p cnf 1 1\n1 0\n")[:-9], "gzip data is cut short"),
        (lzma.compress(b"p cnf 1 1\n1 0\n", preset=0)[:-20], "xz data is cut short"),
        (gzip.compress(b"p cnf 1 1\n1 0\n")[:-8] + bytes(8), "gzip data is damaged"),
        (gzip.compress(gzip.compress(b"p cnf 1 1\n1 0\n")), "compressed twice"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"p cnf 1 1\n1 0\0\n", "line 2: expected text"),
        ("p cnf 1 1\n1 0\n".encode("utf-16")[:-1], "line 2: expected UTF-16-LE text"),
    ],
    ids=range(7),
)
def test_damaged_containers_are_explained(data, cause):
    assert cause in refusal(data)


def peak_bytes_of_refusal(action):
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="limit"):
            action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_decompression_bomb_is_refused_without_being_kept():
    bomb = gzip.compress(bytes(2**24), 1) * (MAX_FILE_BYTES // 2**24 + 1)
    assert peak_bytes_of_refusal(lambda: parsed(bomb)) < MAX_FILE_BYTES / 6


def test_contents_that_were_measured_first_are_unpacked_whole(monkeypatch):
    monkeypatch.setattr(decoding, "_CHUNK_BYTES", 1)
    assert optimum(parsed(gzip.compress(SAMPLES["cnf"].text.encode()))) == 1


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.cnf").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert peak_bytes_of_refusal(lambda: read(tmp_path / "huge.cnf")) < 2**20


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("cnf", "p cnf N 1\n1 0"),
        ("cnf", "p cnf 1 N\n1 0"),
        ("wcnf", "p wcnf N 1\n1 1 0"),
        ("col", "p edge N 1\ne 1 2"),
        ("qubo", "p qubo 0 N 1 0\n0 0 1"),
        ("tsplib", "DIMENSION: N\nEDGE_WEIGHT_TYPE: EUC_2D"),
        ("qaplib", "N\n1 1"),
        ("maxcut", "N 1\n1 2 1"),
        ("bqp", "N 1\n1 2 1"),
        ("knapsack", "N 1\n1 1"),
        ("mknap", "N 1 0\n1 1 1"),
        ("qplib", "big\nQBB\nminimize\nN\n0"),
        ("opb", "* #variable= N #constraint= 1\n1 x1 >= 1;"),
    ],
)
def test_a_huge_declared_count_is_refused_without_allocating(format, text):
    text = text.replace(" N", " 4000000000").replace("N\n", "4000000000\n").replace("N 1", "4000000000 1")
    assert "line" in refusal(text, format)
    assert peak_bytes_of_refusal(lambda: parsed(text, format)) < 2**20


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("cnf", {"colors": 3}, "--colors does not apply"),
        ("cnf", {"maximize": True}, "--maximize is for files that state no sense"),
        ("cnf", {"index": 2}, "holds 1 problem"),
        ("yaml", {"step": 1}, "--step does not apply"),
        ("col", {}, "give --colors"),
        ("col", {"colors": 0}, "1 or more"),
        ("col", {"colors": 10**9}, "limit"),
        ("mknap", {"index": 0}, "1 or more"),
        ("lp", {"step": "-1"}, "positive"),
        ("lp", {"bounds": {"a": (2, 1)}}, "empty"),
        ("lp", {"bounds": {"aa": (0, 1)}}, "did you mean 'a'"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(name, options, cause):
    assert cause in refusal(SAMPLES[name].text, **options)


def test_bounds_are_parsed_as_the_command_line_gives_them():
    assert parse_bounds(["a=b=-1:2.5", "*=:9"]) == {"a=b": ("-1", "2.5"), "*": (None, "9")}
    with pytest.raises(InputError, match="NAME=LOW:HIGH"):
        parse_bounds(["x=3"])


def test_a_binary_message_is_read_and_a_foreign_or_newer_one_refused():
    message = problem_to_message(parsed(SAMPLES["lp"].text))
    data = message.SerializeToString()
    assert problem_to_message(parsed(gzip.compress(data))) == message
    assert "cut short" in refusal(data[:-3])
    assert "other fields" in refusal(data + b"\x78\x01")
    assert "upgrade" in refusal(problem_pb2.Problem(format_version=3).SerializeToString())
    assert "upgrade" in refusal('{"formatVersion": 3, "novelty": 1}')


def test_text_and_json_messages_name_the_place_of_a_fault():
    assert "line 2" in refusal('variables { name: "a" binary {} }\nobjective {}')
    assert "line 2" in refusal('{"variables": [{"name": "a"},\n]}')
    assert "nests deeper" in refusal('{"variables": [{"name": ' + "[" * 100_000)


def test_reading_a_problem_file_loads_no_other_reader():
    script = "import sys; from spinyard.formats.reading import read; read(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, case_path("tutorial-cubic")]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "yaml" in loaded
    assert not {"scipy", "google.protobuf", "spinyard.formats.programs", "spinyard.formats.benchmarks"} & set(
        loaded
    )

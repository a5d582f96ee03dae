from pathlib import Path

import pytest

from jqa_core.circuit import Circuit
from jqa_core.errors import InputError
from jqa_core.records import Request, Round
from jqa_drivers.files.answers import read_answers

ALL, ONE = Circuit(0, (), 1, (), (0, 1), 2000), Circuit(0, (), 1, (), (0,), 100)
SENT = Round(2, "12e456", (Request(ALL, "opening", 0), Request(ALL, "opening", 0)))
A, B = SENT.circuits
GOOD = f"id,0,1\n{A},1200,800\n{B},5,1995\n"


def read(text, sent=SENT, encoding="utf-8"):
    Path("round.csv").write_bytes(text.encode(encoding))
    return [readings.counts.tolist() for readings in read_answers(Path("round.csv"), sent, 2)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        GOOD,
        GOOD.strip(),
        GOOD.removeprefix("id") + "Total,1205,2795\n",
        GOOD.replace("1200", "1\N{NO-BREAK SPACE}200"),
        GOOD.replace("\n", "\r\n").replace(",", ";"),
        GOOD.replace(",", "\t").upper(),
        GOOD.replace(",", "   "),
        f"sep=,\nThe grid of Monday,,\n# {GOOD},,\n\n# done\n",
        f'"1","ID","0",Notes\n1995,"{B}",5,"late, sorry"\n800,{A},"1,200",\n',
        f",id,0.0,1.0,lost\n0,{A},1.2e3,800.0,\n1,{B},5.0,1995.0,0\n",
        f"id;0;1\n{A};1.200;800\n{B};5;1 995\n",
        f"id;0;1\n{A};1200,000;800,000\nid;0;1\n{B};5,000;1995,000\n",
    ],
)
def test_an_answer_is_read_however_it_was_saved(text, encoding):
    assert read(text, encoding=encoding) == [[1200, 800, 0, 0], [5, 1995, 0, 0]]


def test_a_lab_may_take_any_number_of_shots():
    assert read(f"id,0,1\n{A},0,0\n{B},7,9000\n") == [[0, 0, 0, 0], [7, 9000, 0, 0]]


def test_other_counts_as_lost_only_where_every_level_was_read():
    sent = Round(2, SENT.tag, (Request(ALL, "opening", 0), Request(ONE, "opening", 0)))
    assert read(f"id,0,1,other,lost\n{A},1,2,3,4\n{B},1,,3,4\n", sent) == [[1, 2, 0, 7], [1, 0, 3, 4]]
    with pytest.raises(InputError, match=r"line 3: .* Count them in a column other"):
        read(f"id,0,1\n{A},1,2\n{B},40,0\n", sent)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "line 1: the file is empty"),
        (GOOD.partition("\n")[2], "line 1: .* is no header"),
        (GOOD.replace("id,0,1", "id,1,2"), "line 1: the column '2' is unknown"),
        (GOOD.replace("id,0,1", "id,0,one"), "line 1: the column 1 is missing"),
        (GOOD.replace("id,0,1", "id,0,1,lsot"), "line 1: the column 'lsot' is unknown"),
        (GOOD.replace("id,0,1", "id,0,1,1"), "line 1: there are two columns 1"),
        (f"id,0,1\n{A},1,2\n", f"ends at line 2, and lacks 1 of the 2 circuits: {B}"),
        (GOOD[:-2], "line 3: the file seems cut short"),
        (GOOD[:-6], r"line 3: this line has 2 cell\(s\)"),
        (GOOD.replace("1200", "1,200"), r"line 2: this line has 4 cell\(s\)"),
        (GOOD.replace(B, A), "line 3: .* was answered in line 2 already"),
        (GOOD.replace("r2", "r1"), "line 2: .* is a circuit of round 1"),
        (GOOD.replace(SENT.tag, "abcdef"), "line 2: .* another session"),
        (GOOD.replace(B, "c1"), "line 3: 'c1' is not the id of any circuit"),
        (GOOD.replace("1200", "1.000"), "line 2: '1.000' may hold a decimal mark"),
        *(
            (GOOD.replace("800", cell), "line 2: .* in column 1 is no count")
            for cell in ("8OO", "-1", "0.5", "", "nan", "1e999", "3j")
        ),
    ],
)
def test_a_fault_is_named_with_its_line(text, said):
    with pytest.raises(InputError, match=rf"^round\.csv,? {said}"):
        read(text)

"""Ordinary variations of a text file give the clean file's result; doubtful ones an error."""

import os

import pytest

import fptbayes as fb
from fptbayes.data.reading import text

CLEAN = "time (s),force (pN)\n0.5,10\n1.25,7.5\n1234.5,5\n"
ROWS = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
VARIATIONS = {
    "clean": CLEAN,
    "utf8 mark": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "code page": "time (µs),force\n5e5,10\n1.25e6,7.5\n1234.5e6,5".encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "rupture time (s)   force (pN)\n" + ROWS.replace(",", "     "),
    "semicolons": GERMAN,
    "declared": "sep=;\n" + GERMAN,
    "german thousands": GERMAN.replace("1234", "1.234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted commas": '"time","force"\n"0,5","10"\n"1,25","7,5"\n"1234,5","5"\n',
    "upper case": CLEAN.upper(),
    "padding": CLEAN.replace(",", " ,\u00a0"),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n,\n\n"),
    "spare columns": CLEAN.replace("\n", ",,\n"),
    "title": "Run 12, Tuesday\nrate,2000\nTime,12:00\n\n" + CLEAN,
    "comments": '# a "note, here\n' + CLEAN + "% done\n",
    "commented header": "# time force\n" + ROWS.replace(",", " "),
    "units row": "time,force\nms,pN\n500,10\n1250,7.5\n1234500,5\n",
    "units in cells": "time,force\n500 ms,10pN\n1250 ms,7.5pN\n1234500 ms,5pN\n",
    "repeated header": CLEAN.replace("1.25", "time (s),force (pN)\n1.25"),
    "total": "id,time,force\n1,0.5,10\n2,1.25,7.5\n3,1234.5,5\nTotal,1236.25,22.5\n",
    "row names": '"time" "force"\n"1" 0.5 10\n"2" 1.25 7.5\n"3" 1234.5 5\n',
    "long remark": 'time,force,note\n0.5,10,"a\nb"\n1.25,7.5,"c, d"\n1234.5,5,5" disk\n',
    "wide": "10 pN,F=7.5pN,0.005 nN\n0.5,,1234.5\n,1.25\n",
    "wide german": "10 pN;7,5 pN;5 pN\n0,5;1,25;1234,5\n",
    "wide with remarks": "10pN,7.5pN,5pN,2pN,Remarks\n0.5,1.25,1234.5,,fine\n",
    "settings": "Force,10 pN\nRate,2000\n" + CLEAN,
    "dashes for units": CLEAN.replace("0.5", "-,-\n0.5"),
    "fenced": f"```csv\n{CLEAN}```",
    "stray byte": "t (µs),f,x\n5e5,10,\n1.25e6,7.5,\n1234.5e6,5,".encode() + b"\xff",
    "empty column": "time,force,start\n" + ROWS,
    "wide spaces": "10 pN 7.5 pN 5 pN\n0.5 1.25 1234.5\nNaN NaN NaN\n",
    "wide with index": ",10pN (ms),7.5pN (ms),5pN (ms)\n0,500,1250,1234500\n",
}


@pytest.mark.parametrize("name", VARIATIONS)
@pytest.mark.parametrize("block", [8, 1 << 19])
def test_variation(read, monkeypatch, name, block):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", block)
    data = read(VARIATIONS[name])
    assert data.times.tolist() == [0.5, 1.25, 1234.5]
    assert data.force.tolist() == [10, 7.5, 5]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1.5\n2.25\n", {}),
        ("Run 12\n\nwaiting\n1.5\n2.25\n", {}),
        ("time\n1,5\n2,25\n", {}),
        ("time, s\n1,5\n2,25\n", {}),
        ("1,5\n2,25\n", {"decimal": ","}),
        ("7:1.5\n8:2.25\n", {"delimiter": ":", "time": 2}),
        ("3,4\nx,1.5\ny,2.25\n", {"header": 1}),
        ("время\n1.5\n2.25".encode("cp1251"), {"encoding": "cp1251", "time": "Время"}),
    ],
)
def test_single_column(read, content, options):
    assert read(content, **options).times.tolist() == [1.5, 2.25]


def test_an_ambiguous_number_is_settled_by_the_option(read):
    content = "time;force\n1,234;5\n2,500;5\n"
    with pytest.raises(fb.InputError, match="line 2: '1,234'.*--decimal"):
        read(content)
    assert read(content, decimal=",").times.tolist() == [1.234, 2.5]
    assert read(content, decimal=".").times.tolist() == [1234, 2500]
    with pytest.raises(fb.InputError, match="line 3: '1.234'.*--decimal"):
        read("time;force\n0,5;5\n1.234;5\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n# nothing\n", "is empty"),
        ("time (s)\n", "no rows"),
        ("time\n1\nNaN\n2\n", "line 3: the time NaN.*not a number"),
        ("NaN\n1\n2\n", "line 1: the time NaN"),
        ("1\n2\noops\n3\n", "line 3: the time 'oops'"),
        ("time,force\n1,oops\n2,3\n", "line 2: the force 'oops'"),
        ("time\n1\n1_0\n", "line 3"),
        ("time\n1\n#DIV/0!\n", "line 3"),
        ("time\n1\ninf\n", "line 3.*not finite"),
        ("time\n1\n\n0\n", "line 4: the time 0.*not positive"),
        ("time\n-1\n", "--log-times"),
        ("time,start\n1,0.5\n2,1\n", r"line 3: the start 1 .*outside \[0, 1\)"),
        ("time,force\n1,2\n3,4,5\n", "line 3: '5' lies beyond"),
        ('time,note\n1,"a\n2,b\n3,c\n', "line 2: a quotation mark"),
        ("5pN 7pN\n1 2\n1 2\n3\n", "line 4.*which are missing"),
        ("5pN,7pN\n1,NaN\n2,3\n", "line 2: the time NaN"),
        ("5pN,control\n1,2\n", "not forces: 2 'control'"),
        ("5,10\n1.5,2.5\n", "--wide"),
        ("time (s),duration (s)\n1,2\n", "several columns could be the time"),
        ("time (frames)\n1\n", "'frames'.*--time-unit"),
        ("log time\n1\n", "--log-base"),
        ("force,step\n1,2\n", "no header names a time"),
        ("5 pN,7 pN\n", "no rows"),
        (b"\x00\x01\x02\x00\x00\xff\x03", "not a text table"),
    ],
)
def test_error_names_the_file_and_the_cause(read, content, message):
    with pytest.raises(fb.InputError, match=f"events.csv.*{message}"):
        read(content)


def test_rows_left_out_are_listed_by_line(read, left_out):
    content = "Title\ntime,force\n1,5\n,5\n2,\n# later\nNaN,5\n-1,5\n\n3,5\nmean,5\n"
    data = read(content, skip_invalid=True)
    assert data.times.tolist() == [1, 3]
    assert left_out(data) == {
        "above the table": (1,),
        "the time is blank": (4,),
        "the force is blank": (5,),
        "a comment": (6,),
        "the time is not a number": (7,),
        "the time is not positive": (8,),
        "a total or an average": (11,),
    }


def test_lines_are_counted_across_blocks(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 1000)
    with pytest.raises(fb.InputError, match="line 3002: the time 'x'"):
        read("time,force\n" + "1.5,2\n" * 3000 + "x,2\n")


def test_paths(tmp_path):
    for path, message in (
        (tmp_path / "no.csv", "Cannot read"),
        (tmp_path, "not a file"),
        (3, "path"),
    ):
        with pytest.raises(fb.InputError, match=message):
            fb.read(path)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="pipes have no names here")
def test_pipe():
    source, sink = os.pipe()
    os.write(sink, CLEAN.encode())
    os.close(sink)
    assert len(fb.read(f"/dev/fd/{source}")) == 3
    os.close(source)


def test_a_subtotal_among_regular_rows_is_not_an_event(read, left_out):
    data = read("id,time\n" + "1,2\n" * 50 + "Subtotal,100\n" + "1,2\n" * 50)
    assert left_out(data) == {"a total or an average": (52,)}

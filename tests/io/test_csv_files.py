import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import ccpa_fast as cf

CHANNEL = "user,antenna,bin,value\n0,0,0,1.5+2j\n0,0,1,-0.25-1e-3j\n1,0,0,3j\n1,0,1,4.0\n"
RESPONSE = [[[1.5 + 2j, -0.25 - 1e-3j]], [[3j, 4]]]
CURVE = "input_mi,output_mi\n0.25,0.125\n0.5,0.75\n"
MATRIX = "1.5+2j,-0.25-1e-3j\n3j,4.0\n"
HABITS = [
    lambda text: text.replace(",", ";").replace(".", ","),
    lambda text: text.replace("j", "i"),
    lambda text: text.replace("+", " + ").replace("-0", "\u22120"),
    lambda text: text.upper(),
    lambda text: "Measured on the roof\n\n" + text,
    lambda text: text.replace("\n", "\n\n") + "# end\n",
    lambda text: text.replace("\n", "\r\n"),
]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(text, encoding="utf-8"):
        (path := tmp_path_factory.mktemp("csv") / "a.csv").write_bytes(text.encode(encoding))
        return path

    return save


@given(
    st.sets(st.sampled_from(range(len(HABITS)))),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
)
def test_files_as_people_save_them(saved, habits, encoding):
    def messy(text):
        for habit in sorted(habits):
            text = HABITS[habit](text)
        return saved(text, encoding)

    assert_array_equal(cf.Channel.load(messy(CHANNEL)).response, RESPONSE)
    assert_array_equal(cf.Channel.load(messy(MATRIX), axes="users,bins").response, RESPONSE)
    assert_array_equal(cf.ExitCurve.load(messy(CURVE)).output_mi, [0, 0.125, 0.75, 1])


@pytest.mark.parametrize(
    "text",
    [
        "Bin\tTx\tRe\tIm\tnote\n2\t2\t4\t0\tok\n1\t2\t0\t3\t\n1\t1\t1.5\t2\t\n2\t1\t-.25\t-1E-03\t\n",
        'Run 3,2024,\nuser,bin,h,\n0,0,"1,5+2i",\n0,1,"-0,25-0,001i",\n,,,\n1,0,(3j),\n1,1,4,\n',
        "# user subcarrier h\n0 -1 -0.25-1e-3j\n0 0 1.5+2j\n1 -1 4\n1 0 3j\n",
    ],
)
def test_other_headers_and_numberings(text, saved):
    assert_array_equal(cf.Channel.load(saved(text)).response, RESPONSE)


def test_taps_and_unnamed_curves(saved):
    assert_array_equal(
        cf.Channel.load(saved("tap,value\n0,1\n1,2\n"), bins=4).response, [[np.fft.fft([1, 2], 4)]]
    )
    assert cf.ExitCurve.load(saved("0.25 0.125\n0.5 0.75\n"))(0.5) == 0.75


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHANNEL.replace("1,0,0,3j\n", ""), "user 1, antenna 0, bin 0 is missing"),
        (CHANNEL.replace(",3j", ","), "line 4, column 4: an entry is missing"),
        (CHANNEL.replace(",3j", ",3x"), "line 4, column 4: '3x'"),
        (CHANNEL.replace(",3j", ",nan"), "line 4.*finite"),
        (CHANNEL.replace("1,0,1,", "1,0,0,"), "lines 4 and 5 both give"),
        (CHANNEL.replace("1,0,1,", "1,0,1.5,"), "line 5.*column bins"),
        (CHANNEL.replace("1,0,1,", "1,0,2000000000,"), "missing"),
        (CHANNEL.replace("user", "usre"), "did you mean 'users'"),
        (CHANNEL.replace(".", ","), "line 2 has more entries"),
        ("bin,real,imga\n0,1,2\n", "did you mean 'imag'"),
        ("bin;value\n0;1,500\n1;2\n", "thousands.*decimal"),
        ("bin;value\n0;1,5\n1;2.5\n", "line 3 has '2.5' and line 2 has '1,5'"),
        ("bin,value\n0,(0.5)\n", "line 2"),
        ("bin,value\n0,1\n#DIV/0!,2\n", "line 3"),
        ("x1,2\n3,4\n", "line 1, column 1"),
        (MATRIX, "axes"),
        ("", "no rows"),
    ],
)
def test_what_is_unclear_is_named(text, message, saved):
    with pytest.raises(ValueError, match=message):
        cf.Channel.load(saved(text))


def test_the_decimal_option_settles_it(saved):
    path = saved("bin;value\n0;1,500\n1;2\n")
    assert [cf.Channel.load(path, decimal=mark).response[0, 0, 0] for mark in ",."] == [1.5, 1500]
    for text in ("1.234,5", "1,234.5", "1\u00a0234,5"):
        assert cf.Channel.load(saved(f"bin;value\n-;V\n0;{text}\n")).response.item() == 1234.5

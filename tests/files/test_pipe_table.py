"""Tables of pipe and group, as people save them."""

import pandas as pd
import pytest

import pdd_engine as pdd
from pdd_engine.files.pipe_table import read_pipe_groups
from pdd_engine.model.errors import InputError


@pytest.fixture(scope="module")
def network():
    """Its pipes' ids are numbers: 10, 11, 12, 21 and so on."""
    return pdd.load("wntr:Net1")


def groups_in(network, path):
    return {network.links.id[pipe]: name for pipe, name in read_pipe_groups(network, path).items()}


@pytest.mark.parametrize(
    "text",
    [
        "10,Cast iron\n11,Cast iron\n21,PVC\n",
        "sep=;\r\nPipes, 2020\r\n\r\nPipe;Kind\r\n10;Cast iron\r\n11;CAST  IRON\r\n21;PVC\r\n",
        "Kind\tPipe\rCast iron\t10\rCast iron\t11\rPVC\t21\r\t22\r",
        'Pipe Group\n10 "Cast iron"\n11   "Cast iron"\nPipe Group\n21 PVC\n',
        "Inches,Link ID,Material\n12,10,Cast iron\n12,11,Cast iron\n10,21,PVC\n",
        ",id,Material,Pipe group\n0,10,CI,Cast iron\n1,11,DI,Cast iron\n2,21,PVC,PVC\n",
    ],
)
def test_forms_of_text(network, tmp_path, text):
    (path := tmp_path / "groups.csv").write_bytes(text.encode())
    assert groups_in(network, path) == {"10": "Cast iron", "11": "Cast iron", "21": "PVC"}


def test_a_workbook_with_a_cover_and_ids_as_numbers(network, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "groups.xlsx") as book:
        pd.DataFrame({"Notes": ["From the asset register"]}).to_excel(book, sheet_name="Cover")
        pd.DataFrame({"Pipe": [10, 21], "Group": [1960, 1995]}).to_excel(book, sheet_name="Pipes")
    assert groups_in(network, path) == {"10": "1960", "21": "1995"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("10,A\n13,B\n", 'line 2: the network has no pipe "13"'),
        ("13,A\n10,A\n", 'line 1: the network has no pipe "13"'),
        ("10,A\n10,B\n", 'already in the group "A"'),
        ("10,A,1\n11,A,2\n", "more than two columns"),
        ("Pipe\n10\n11\n", "it needs two columns"),
        ("Pipe,Group\n10,\n", "puts no pipe in a group"),
    ],
)
def test_faults_are_named(network, tmp_path, text, cause):
    (path := tmp_path / "groups.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_pipe_groups(network, path)

import pytest

from formats.protocols.sru import diagnostics
from formats.protocols.sru.diagnostics import SruDiagnostic
from querylang.messages import Fault, Message


@pytest.mark.parametrize(("bib1", "sru"), [(114, 16), (108, 10), (13, 61), (109, 2), (9999, 1)])
def test_bib1_diagnostics_in_sru(bib1, sru):
    assert diagnostics.code_for(Fault(Message("x"), bib1)) == sru


@pytest.mark.parametrize("code", [1, 2, 3, 10, 16, 19, 28, 37, 38, 61, 66, 67, 80, 235, 236])
def test_the_common_diagnostics_survive_the_way_through_bib1(code):
    bib1 = SruDiagnostic(code, Message("x")).diagnostic
    assert diagnostics.code_for(Fault(Message("x"), bib1)) == code

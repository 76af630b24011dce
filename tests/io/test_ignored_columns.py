"""Tables on the line between a slip and a choice: each side gets its own treatment."""

import io
from fractions import Fraction as F

import numpy as np
import pytest

import exacthop as eh
from exacthop._network.labels import warn_of_lookalikes

HEADER = "source,target,rate,dx"
BOTH_WAYS = "source,target,rate,reverse_rate,dx"


def stream(text):
    return io.StringIO(text.replace(" / ", "\n"))


def read(text, **options):
    return eh.read_jumps(stream(text), **options)


def read_frame(text, **options):
    return eh.Model.from_pandas(pytest.importorskip("pandas").read_csv(stream(text)), **options)


def read_graph(text):
    networkx = pytest.importorskip("networkx")
    frame = pytest.importorskip("pandas").read_csv(stream(text))
    frame = frame.rename(columns={"dx": "displacement"})
    graph = networkx.from_pandas_edgelist(frame, edge_attr=True, create_using=networkx.MultiDiGraph)
    return eh.Model.from_networkx(graph)


tables = pytest.mark.parametrize("door", [read, read_frame])
tables_and_graphs = pytest.mark.parametrize("door", [read, read_frame, read_graph])


def warning_of(call, *arguments, **options):
    """The result of a call that gives exactly one warning, and its text."""
    with pytest.warns(eh.InputWarning) as caught:
        result = call(*arguments, **options)
    (warning,) = caught
    return result, str(warning.message)


@tables
def test_hops_listed_twice_beside_reverse_rates(door):
    rows = "A,B,3,1,1 / B,A,1,3,-1 / B,C,2,5,0 / C,B,5,2,0 / C,A,1,1,0 / A,C,1,1,0"
    model, message = warning_of(door, f"{BOTH_WAYS} / {rows}")
    assert "both directions" in message and F(1, 20) == eh.transport(model).V
    assert F(1, 40) == eh.transport(door(f"{BOTH_WAYS} / {rows}", columns={"reverse_rate": None})).V


@pytest.mark.parametrize(
    "text",
    [
        f"{BOTH_WAYS} / A,B,3,1,1 / B,C,2,5,0 / B,A,1,3,-1 / C,A,1,1,0",
        f"{BOTH_WAYS} / A,B,3,0.5,1 / B,C,2,5,0 / B,A,1/2,,-1",
        f"{BOTH_WAYS} / B,A,1,,-1 / B,C,2,5,0 / A,B,3,1,1",
        f"{BOTH_WAYS} / A,A,p,q,a / B,A,2,5,0 / A,A,q,p,-a",
        f"{BOTH_WAYS},dy / A,A,1,1,1,0 / A,A,1,1,0,1 / A,A,1,1,-1,0",
        "from,to,rate,reverse_rate / A,B,3,1 / B,C,2,5 / B,A,1,3",
    ],
)
def test_one_hop_listed_twice(text):
    assert "line 2 and line 4 list one hop in both directions" in warning_of(read, text)[1]


@pytest.mark.parametrize(
    "rows",
    [
        "A,B,3,1,0 / B,A,1,3,8",
        "A,B,3,1,0 / B,A,1,5,0",
        "A,B,3,1,1 / A,B,3,1,1",
        "A,B,3,,1 / B,A,1,,-1",
        "A,B,3,0,1 / B,A,0,0,-1",
        "A,A,1,1,0 / A,A,1,1,1",
    ],
)
def test_two_paths_are_quiet(rows):
    read(f"{BOTH_WAYS} / {rows}")


def test_one_hop_listed_twice_among_energies():
    sites, hops = [0, 0, 0], [(0, 1, 1, 1), (1, 2, 2, 0), (2, 0, 2, 0)]
    assert "hops 0 and 3" in warning_of(eh.Model.from_energies, sites, [*hops, (1, 0, 1, -1)])[1]
    assert len(eh.Model.from_energies(sites, [*hops, (1, 0, 3, -1)]).jumps) == 8


@tables_and_graphs
@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("unit", "1/ms", "1/s"),
        ("Maß", "kHz", "Hz"),
        ("rate_unit", "per min", "s^-1"),
        ("units", "1/(µM s)", "1/s"),
        ("dx unit", "nm", "Å"),
        ("time unit", "ms", "s"),
        ("note,unit", "fast,ms", "slow,s"),
        ("rate unit,reverse unit", "1/s,1/ms", "1/s,1/ms"),
    ],
)
def test_a_column_of_mixed_units(door, heading, first, second):
    text = f"{HEADER},{heading} / A,B,2,1,{first} / B,A,3,0,{second}"
    model, message = warning_of(door, text)
    assert "not converted" in message and F(6, 5) == eh.transport(model).V


@tables_and_graphs
@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("unit", "1/s", "1/s"),
        ("unit", "kHz", "1/ms"),
        ("rate unit,dx unit", "1/s,nm", "Hz,nm"),
        ("barrier,unit", "0.3,eV", "20,kJ/mol"),
        ("buffer", "mM", "µM"),
        ("type", "m", "s"),
        ("subunit", "alpha", "beta"),
    ],
)
def test_a_column_of_one_unit_or_of_other_units_is_quiet(door, heading, first, second):
    door(f"{HEADER},{heading} / A,B,2,1,{first} / B,A,3,0,{second}")


def test_units_that_disagree_with_the_header():
    rows = " / A,A,1,1,1/s" * 100 + " / A,A,1,1,1/ms"
    for text, options in (
        (f"{HEADER},unit{rows}", {}),
        (f"from,to,k,dx,unit{rows}", {"columns": {"rate": "k"}}),
        ("from,to,rate,unit,reverse_rate,unit / A,B,3,1/s,1,1/ms", {}),
        ("from,to,rate (1/s),dx,unit / A,A,1,1,1/ms", {}),
        ("from,to,rate (1/s),dx / A,A,1,1 / from,to,rate (1/ms),dx / A,A,1,1", {}),
    ):
        assert "not converted" in warning_of(read, text, **options)[1]
    read(f"{HEADER},unit{rows}", columns={})
    read("from,to,rate (kHz),dx / A,A,1,1 / from,to,rate (1/ms),dx / A,A,1,1")
    assert "inverse time" in warning_of(read, "from,to,rate,unit / A,B,1,eV / B,A,1,eV")[1]


@pytest.mark.parametrize(
    "unit",
    ["eV", "meV", "kJ/mol", "kcal mol⁻¹", "kT", "k_BT", "K", "nm", "nm/s", "cm²/s", "%", "µM"],
)
def test_a_rate_in_a_unit_of_something_else(unit):
    for text in (f"from;to;rate ({unit});dx / A;A;2;1", f"from;to;rate;dx / ;;{unit}; / A;A;2;1"):
        model, message = warning_of(read, text)
        assert "not a unit of inverse time" in message and eh.transport(model).V == 2


def test_an_energy_after_a_slash():
    assert "inverse time" in warning_of(read, "from,to,rate/eV / A,B,2")[1]


def test_the_length_of_a_jump_is_no_reverse_rate():
    read(f"{HEADER},distance / A,A,2,1,1")


def test_a_displacement_may_count_anything_but_a_rate():
    read("from,to,rate,dx (eV) / A,A,2,1")
    assert "per unit of time" in warning_of(read, "from,to,rate,dx (nm/s) / A,A,2,1")[1]


@pytest.mark.parametrize(
    ("forward", "backward"),
    [
        ("(kf)", "(kr)"),
        ("(k)", "(k')"),
        ("(k+)", "(k-)"),
        ("(k1)", "(k-1)"),
        ("(k₁₂)", "(k₂₁)"),
        ("(w12)", "(w21)"),
        ("(k_on)", "(k_off)"),
        ("(ks)", "(km)"),
        ("(α)", "(β)"),
        ("(a)", "(b)"),
        ("(u)", "(w)"),
        ("(A→B)", "(B→A)"),
        ("(forward)", "(backward)"),
        ("(kf)", "(1/s)"),
        ("(k_f/s^-1)", "(k_r/Hz)"),
        ("(w+1)", "(w-1)"),
        ("(kf, 1/s)", "(kr, Hz)"),
        ("(kf) [kHz]", "(kr in 1/ms)"),
        ("(forward, 1/s)", "(back, s-1)"),
        ("(1/s, 25 °C)", "(at 300 K)"),
        ("(1 mM ATP)", "(pH 7)"),
    ],
)
def test_a_symbol_in_brackets_is_no_unit(forward, backward):
    assert (
        eh.transport(read(f"from;to;rate {forward};reverse_rate {backward};dx / A;A;3;1;1")).V == 2
    )


@pytest.mark.parametrize(
    "headings",
    [
        "rate (kf, 1/s);reverse_rate (kr, 1/ms);dx",
        "rate (kf) [Hz];reverse_rate (kr) [kHz];dx",
        "rate (x1000/s);reverse_rate (1/s);dx",
        "rate (1e3);reverse_rate (1/s);dx",
        "rate (rpm);reverse_rate (Hz);dx",
        "rate (1/frame);reverse_rate (1/step);dx",
        "rate;dx (px);dy (bohr)",
    ],
)
def test_different_units_beside_symbols(headings):
    with pytest.raises(eh.ModelError, match="not converted"):
        read(f"from;to;{headings} / A;A;3;1;1")


@tables
@pytest.mark.parametrize(
    "text",
    [
        "from,to,rate,Source / A,B,2,Smith 2007 / B,A,3,[4]",
        "Source,From,To,rate / Smith 2007,A,B,2 / fitted,B,A,3",
        "source,target,rate,Source / A,B,2,Smith 2007 / B,A,3,ibid.",
        "from,to,rate,Source (DOI),note,Target / A,B,2,10.1/x,,kinase / B,A,3,10.1/y,,kinase",
    ],
)
def test_a_citation_under_source(door, text):
    assert door(text).jumps == (("A", "B", 2), ("B", "A", 3))


def test_a_citation_beside_an_index_of_states():
    frame = pytest.importorskip("pandas").read_csv(stream("from,to,rate,Source / A,B,2,Smith"))
    assert eh.Model.from_pandas(frame.set_index(["from", "to"])).jumps == (("A", "B", 2),)


def test_states_under_both_source_and_from():
    text = "from,to,rate,source / A,B,2,B / B,A,3,A"
    with pytest.raises(eh.ModelError, match="source twice"):
        read(text)
    assert read(text, columns={"source": "from"}).jumps == (("A", "B", 2), ("B", "A", 3))


OTHER = ["pH", "T", "dG0", "ΔG‡", "S.D.", "PMID", "charge", "step", "x", "Kd", "dH", "[ATP]", "n"]


@tables_and_graphs
@pytest.mark.parametrize("heading", OTHER)
def test_other_numbers_beside_jumps_that_have_their_reverses(door, heading):
    both = f"{HEADER},{heading} / A,B,2,1,7 / B,A,3,-1,5 / B,A,1,0,4 / A,B,1,0,9"
    assert len(door(both).jumps) == 4
    if heading != "Kd":  # which looks like a rate
        assert len(door(both + " / A,A,1,1,3").jumps) == 5
    assert len(read(f"{BOTH_WAYS},{heading} / A,B,2,1,1,7 / B,A,3,,0,5").jumps) == 3


@tables_and_graphs
@pytest.mark.parametrize(
    "heading", ["y", "z (nm)", "∆y", "step_y", "dispY", "dx2", "lateral shift", "height (Å)"]
)
def test_a_heading_that_suggests_a_displacement(door, heading):
    message = warning_of(door, f"{HEADER},{heading} / A,B,2,1,7 / B,A,3,-1,-7")[1]
    assert repr(heading) in message and "reverse" not in message


@pytest.mark.parametrize("heading", ["step", "x", "distance", "d (nm)", "jump length"])
def test_a_displacement_under_another_name(heading):
    message = warning_of(read, f"from,to,rate,pH,{heading} / A,B,2,7,1 / B,A,3,7,-1")[1]
    assert f"columns={{'dx': {heading!r}}}" in message and "pH" not in message


@tables_and_graphs
@pytest.mark.parametrize("heading", ["k_off", "kb", "k-1", "w21"])
def test_reverse_rates_under_another_name(door, heading):
    """The second jump leads back, but with a displacement that does not undo the first."""
    model, message = warning_of(door, f"{HEADER},{heading} / A,B,2,0,7 / B,A,3,8,5")
    assert repr(heading) in message and "reverse" in message and len(model.jumps) == 2


def test_steps_that_are_named_or_numbered():
    read("from,to,rate,step / A,B,2,binding / B,A,3,release")
    read("step,from,to,rate / 1,A,B,2 / 2,B,A,3")
    read("from,to,rate,step no. / A,B,2,1 / B,A,3,1")


def test_attributes_of_a_graph():
    networkx = pytest.importorskip("networkx")
    graph = networkx.DiGraph()
    graph.add_edge(0, 1, k=2, weight=4, color="red", seen=True, image=(0, 1), huge=None)
    assert eh.Model.from_networkx(graph, rate="k").jumps == ((0, 1, 2),)
    for name, value in ("k_off", F(1, 3)), ("k_off", 10**5000), ("dx", 1), ("shift", (-1, 0)):
        marked = graph.copy()
        marked.edges[0, 1][name] = value
        assert repr(name) in warning_of(eh.Model.from_networkx, marked, rate="k")[1]


@pytest.mark.parametrize(
    "slip", ["ADP·Pi", "ADP-Pi", "ADP–Pi", "ADP*Pi", "ADP:Pi", "ADP Pi", "ADPPi"]
)
def test_another_sign_between_the_parts_of_a_label(slip):
    text = f"{BOTH_WAYS} / ATP,ADP.Pi,1,1,0 / ADP.Pi,ADP,1,1,0 / {slip},ATP,1,1,8"
    assert f"{slip!r} on line 4" in warning_of(read, text)[1]


@pytest.mark.parametrize(
    ("label", "end"), [("ES", "E+S"), ("ES", "E*S"), ("A+", "A-"), ("1.2", "1-2")]
)
def test_signs_that_tell_labels_apart(label, end):
    read(f"{BOTH_WAYS} / x,{label},1,1,0 / {label},x,2,2,1 / x,{end},1,1,0")


SLIPPED = [("free", "bound", 2, 0), ("bound", "free", 1, 0), ("Bound", "free", 3, 8)]
SLIPPED += [("free", "Bound", 1, -8)]


@tables
def test_a_slip_in_a_jump_and_its_reverse(door):
    rows = " / ".join(",".join(map(str, jump)) for jump in SLIPPED)
    message = warning_of(door, f"{HEADER} / {rows}")[1]
    assert "'Bound'" in message and "one jump and its reverse" in message
    assert len(door(f"{HEADER} / {rows.replace(',0', ',1').replace('-8', '0')}").states) == 3


def test_a_slip_in_a_jump_and_its_reverse_in_a_list():
    with pytest.warns(eh.InputWarning, match="'Bound' .* looks like 'bound'"):
        warn_of_lookalikes(eh.Model(SLIPPED)._network)


@pytest.mark.parametrize(("label", "end"), [("E1", "EI"), ("C", "c"), ("E-P", "E~P")])
def test_labels_that_a_jump_of_no_displacement_joins(label, end):
    ring = f"{BOTH_WAYS} / x,{label},1,1,0 / {label},x,2,2,1 / {label},{end},1,1,"
    assert read(ring + "0").states == ("x", label, end)
    assert "looks like" in warning_of(read, ring + "1")[1]
    eh.Model([("x", label, 1), (label, "x", 1), (label, end, 1), (end, label, 1)])
    eh.Model([("x", label, 1), (label, "x", 1), (label, end, 1)])


@pytest.mark.parametrize(
    ("text", "number"),
    [
        (f"{HEADER},note / A,B,1,000,8", "1,000"),
        (f"{HEADER},note / A,B,12,500.5,8", "12,500.5"),
        (f"{HEADER},note / A,B,2,1,500", "1,500"),
        (f"{HEADER},note / A,B,0,5,8", "0,5"),
        (f"{HEADER},note / A,B,2,5,8 / B,A,1,1", "2,5"),
        (f"{HEADER},note,ref / A,B,1,500,8,fast", "1,500"),
        (f"{HEADER},Vorgang / A,B,1,500,8 / B,A,1,1,Bindung / B,A,1,0,Hub", "1,500"),
        (f"{HEADER},id / A,B,1,05,8", "1,05"),
        (f"{HEADER},reverse_rate / A,B,1,000,8", "1,000"),
        ("from,to,rate,comment / A,B,1,000", "1,000"),
        ("from to rate dx note / A B 1 000 8", "1 000"),
    ],
)
def test_a_number_cut_in_two(text, number):
    assert f"line 2 has {number!r}" in warning_of(read, text)[1]


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER},note / A,B,1,500,fast / B,A,2,100",
        f"{HEADER},note / A,B,1, 500,8",
        f'{HEADER},note / A,B,"1,000",8.5,3',
        f"{HEADER},id / A,B,1,500,007 / B,A,2,100,008",
        f"{BOTH_WAYS},ref / A,B,5,200,8,3 / B,A,1,1,0",
        "from;to;rate;dx;note / A;B;1;000;8",
    ],
)
def test_numbers_side_by_side_are_quiet(text):
    read(text)


def with_rich_text(*runs, source="A"):
    """A workbook whose rate is made of (text, position) runs. openpyxl stores them inline."""
    openpyxl = pytest.importorskip("openpyxl")
    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont

    book = openpyxl.Workbook()
    rate = CellRichText([TextBlock(InlineFont(vertAlign=place), text) for text, place in runs])
    for row in ([], [None, *HEADER.split(",")], [None, source, source, rate, 1]):
        book.active.append(row)
    book.save(file := io.BytesIO())
    return eh.read_jumps(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize(
    ("base", "script", "place", "meant"),
    [
        ("10", "5", "superscript", "1e5"),
        ("1.5×10", "−3", "superscript", "1.5e-3"),
        ("4", "0.5", "superscript", "2"),
        ("k", "2", "superscript", "k^2"),
        ("k", "1", "subscript", "k1"),
        ("k", "-1", "subscript", "k₋₁"),
    ],
)
def test_raised_and_lowered_text_in_a_workbook(base, script, place, meant):
    assert with_rich_text((base, None), (script, place)) == eh.Model([("A", "A", meant, 1)])


def test_a_raised_zero_in_a_workbook():
    assert "superscript" in warning_of(with_rich_text, ("k", None), ("0", "superscript"))[1]


def saved(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def test_a_matrix_is_sent_to_from_matrix():
    pandas, scipy_io = pytest.importorskip("pandas"), pytest.importorskip("scipy.io")
    rates = np.array([[-3, 2, 1], [0.5, -3.5, 3], [5, 4, -9]])
    frame = pandas.DataFrame(rates, list("ABC"), list("ABC"))
    files = [saved(np.save, rates), saved(np.savez, rates), saved(scipy_io.mmwrite, rates)]
    files += [saved(scipy_io.savemat, {"Q": rates}, format=version) for version in "45"]
    files += [saved(np.savetxt, rates, delimiter=mark) for mark in ", \t"]
    files += [saved(frame.to_csv, index=x, header=y) for x in (True, False) for y in (True, False)]
    files += [saved(frame.to_csv, index_label="from", sep=";"), frame.to_string().encode()]
    files += [saved(frame.to_excel), saved(frame.to_pickle), b",A,B\nA,-a,a\nB,b,-b\n"]
    for content in files:
        with pytest.raises(eh.ModelError, match=r"Model\.from_matrix") as caught:
            eh.read_jumps(io.BytesIO(content))
        assert "damaged" not in str(caught.value)
    with pytest.raises(eh.ModelError, match=r"Model\.from_matrix"):
        eh.Model.from_pandas(frame)
    for text in ("A,B,1,1 / " * 4, "from,to,k,dx" + " / 1,2,1,1" * 3):
        with pytest.raises(eh.ModelError) as caught:
            read(text)
        assert "matrix" not in str(caught.value)

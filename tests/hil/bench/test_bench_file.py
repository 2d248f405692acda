import random

import pytest

from hil.bench.description import Bench
from hil.bench.file import dump_bench, load_bench
from hil.bench.hot_wire import read_hot_wire
from hil.bench.textfile import MAX_BYTES
from hil.errors import InputError
from hil.flight.cards import standard_hover
from hil.run.settings import make_settings

TEXT = "# Größe\nformat = 1\n[vehicle]\nmass_kg = 2\n[limits]\nposition_error_mean = { 30 = 0.02, 50 = 0.04 }\n"
ROWS = [{"duty": 30, "mean_m_s": 4.5, "variance_m2_s2": 0.05}, {"duty": 60, "mean_m_s": 9, "variance_m2_s2": 0.2}]


def saved(tmp_path, content, name="bench.toml"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_it_reads_however_it_was_saved(tmp_path, encoding, newline):
    bench = load_bench(saved(tmp_path, TEXT.replace("\n", newline).replace("mass_kg", "Mass_KG").encode(encoding)))
    assert bench.vehicle.mass_kg == 2
    assert bench.limits.at(40)["position_error_mean"] == pytest.approx(0.03)


def test_every_key_has_a_default_and_a_dump_reads_back(tmp_path):
    assert load_bench(saved(tmp_path, "")) == Bench()
    bench = load_bench(saved(tmp_path, TEXT + '[board]\nports = ["/dev/a \\"b\\" é"]'))
    assert load_bench(saved(tmp_path, dump_bench(bench))) == bench


def test_default_limits():
    limits = Bench().limits.at(45)
    assert limits["position_error_mean"] == pytest.approx(1.5 * (0.0211 + 0.0254) / 2)
    assert limits["attitude_error_mean"] == pytest.approx(1.5 * (0.0141 + 0.0132) / 2)
    names = (
        "position_error_peak",
        "force_estimate_error",
        "force_settling_time",
        "torque_estimate_error",
        "improvement",
        "baseline_estimate",
    )
    assert [limits[name] for name in names] == [0.75, 0.10, 10, 0.15, 1, 0.05]


def test_a_short_hover_stretches_only_the_mean_position_limit():
    full, quick, long = (
        standard_hover(
            Bench().changed({"flight.wind_s": wind_s, "flight.calm_after_s": after_s}), 50, 1, baseline=False
        ).limits
        for wind_s, after_s in ((150, 30), (25, 10), (2040, 30))
    )
    assert long == full
    assert quick.pop("position_error_mean") == pytest.approx(
        full.pop("position_error_mean") * (2 / 3 + 210 / 65 / 3), rel=1e-4
    )
    assert quick == full


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[vehicle]\nmas_kg = 1", "Unknown key vehicle.mas_kg; the nearest known one is vehicle.mass_kg"),
        ("mass_kg = 1", "nearest known one is vehicle.mass_kg"),
        ("[tunel]\nfan_lag_s = 1", "nearest known one is tunnel"),
        ("[vehicle]\nmass_kg = -1", "vehicle.mass_kg cannot be -1: it should be greater than or equal to 0.02"),
        ("[vehicle]\nmass_kg = nan", "vehicle.mass_kg cannot be nan"),
        ("[vehicle]\nmass_kg = true", "vehicle.mass_kg cannot be True"),
        ("[vehicle]\nmass_kg = 9", "cannot lift mass_kg = 9"),
        ("[limits]\nposition_error_peak = inf", "limits.position_error_peak"),
        ("[limits]\nposition_error_mean = {}", "limits.position_error_mean"),
        ("[flight]\nhover_point_m = [0.1, 0, 0]", "hover_point_m must lie inside the room"),
        ("[flight]\nduties = []", "flight.duties"),
        ("[tunnel]\nhot_wire = 'gone.csv'", "Cannot read the hot-wire table"),
        ("format = 2", "Upgrade the harness"),
        ("[vehicle\n", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("#" * MAX_BYTES + "\n", "over 1 MB"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_files_are_refused_by_name(tmp_path, text, words):
    with pytest.raises(InputError) as refusal:
        load_bench(saved(tmp_path, text))
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        "30,4.5,0.05\n60,9,0.2",
        "sep=;\nTunnel B;;\n\nDuty (%);Variance;Mean speed (m/s);Note\n60%;0,2;9;windy\n30 %;0,05;4,5;\n0;0;0\n;;;\n",
        '"duty","mean","variance"\r\n"30","4,5","0,05"\r\n"60","9","2E-1"\r\n',
        "DUTY\tMEAN\tVARIANCE\n 30\t4.5\t0.05\n60\t9\t0.2\t\n",
    ],
)
def test_hot_wire_tables_as_spreadsheets_save_them(tmp_path, text):
    assert read_hot_wire(saved(tmp_path, text.encode("utf-16"), "wire.csv")) == ROWS
    bench = load_bench(saved(tmp_path, "[tunnel]\nhot_wire = 'wire.csv'"))
    assert [row.model_dump() for row in bench.tunnel.hot_wire] == ROWS


@pytest.mark.parametrize("text", ["30,4,5,0,05", "duty,mean,spread\n30,4,0.2", "0.3,4,0.1", "30,4,0.1\n40,x,0.1", ""])
def test_ambiguous_hot_wire_tables_are_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"wire\.csv"):
        read_hot_wire(saved(tmp_path, text, "wire.csv"))


def test_garbage_gives_a_bench_or_an_error_of_ours(tmp_path):
    rng, whole, outcomes = random.Random(1), dump_bench(Bench()).encode(), set()
    for _ in range(400):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(4)] = rng.choice(
                [rng.randbytes(2), b"9" * 400, b"-", b"[]", b"{}", b"nan", b"1979-05-27", b"\n#"]
            )
        for reader in (load_bench, read_hot_wire):
            try:
                outcomes.add(type(reader(saved(tmp_path, bytes(data)))))
            except InputError as error:
                outcomes.add(type(error))
    assert outcomes >= {Bench, InputError}


def test_a_run_refuses_to_start_the_fans_before_the_observer_is_fed_back(tmp_path):
    (path := tmp_path / "bench.toml").write_text("[flight]\ncalm_before_s = 9\n")
    with pytest.raises(InputError, match="add up to 19 s"):
        make_settings(bench=path)
    assert make_settings(bench=path, quick=True).bench.flight.calm_before_s == 25
    for observer in ("expected = false", 'switches = ["MY_DOB_EN"]'):
        path.write_text(f"[flight]\ncalm_before_s = 9\n[observer]\n{observer}\n")
        assert make_settings(bench=path).bench.flight.calm_before_s == 9


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[vehicle]\ninertia_kg_m2 = [0.015, 0.015, 0.09]", "inertia_kg_m2.*sum"),
        ("[vehicle]\ninertia_kg_m2 = [5, 5, 10]", "inertia_kg_m2"),
        ("[tunnel]\nwidth_m = 0.2\nheight_m = 0.2", "width_m"),
        ('[observer.force]\ntopic = "mine"', "frame"),
        ('[observer.force]\ntopic = "mine"\nframe = "ned"\nscale = 0.0', "scale other than 0"),
        ('[observer.torque]\ntopic = "debug_vect:T"\nframe = "frd"\nfields = ["a", "b", "c"]', "x, y and z"),
    ],
)
def test_what_cannot_exist_is_refused_by_its_key(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load_bench(saved(tmp_path, text))


def test_a_described_observer_reads_back(tmp_path):
    bench = load_bench(saved(tmp_path, '[observer.force]\ntopic = "debug_vect:F"\nframe = "ENU"\nscale = -2'))
    assert (bench.observer.force.scale, load_bench(saved(tmp_path, dump_bench(bench)))) == (-2, bench)

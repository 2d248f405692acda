import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.bench.hot_wire import read_hot_wire
from hil.errors import InputError

ROW = {"duty": 30, "mean_m_s": 5, "variance_m2_s2": 0.04}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "wire.csv"

    def call(text):
        path.write_text(text, encoding="utf-8")
        return read_hot_wire(path)

    return call


@pytest.mark.parametrize(
    "text",
    [
        "Duty (%),Mean speed (m/s),Coeff. of variation (%)\n30,5,4",
        "Duty,Mean,Variation (std dev in m/s)\n30,5,0.2",
        "Duty (%),Mean speed (m/s),Variance (m²/s²)\n0,0.03,0.0001\n30,5,0.04",
        "Duty (%),Mean speed (km/h),Variance (km²/h²)\n30,18,0.5184",
        ",duty,mean,variance\n0,30,5,0.04",
        "\tduty\tmean\tvariance\n0\t30\t5\t0.04",
        "Hot wire, centre line, 1.2 m\n\nDuty (%),Mean speed (m/s),Variance (m²/s²)\n30,5,0.04",
        "Duty,Mean speed,Variance\n%,km/h,(km/h)^2\n30,18,0.5184",
        "Duty (%),Mean (m/s),Variance\n%,m/s,m²/s²\n30,5,0.04",
        "# duty mean std\n30 5 0.2",
        "# wind speed against duty\n30,5,0.04",
        "duty_pct,mean_speed_cm_s,u_rms_cm_s\n30,500,20",
        "Duty (0-1);Max speed;Average speed [m s⁻¹];Turbulence intensity\n0,3;6;5;4 %",
        "Duty (%)   Mean speed (m/s)   σ (m/s)\n30   5   0.2",
        "Duty,Fan speed (rpm),Mean,Std,Variance\n30,4000,5,0.2,0.04",
        "Duty (%),Mean voltage,Speed (m/s),Variance (m2/s2)\n30,1.71,5,0.04",
        "Duty,Mean (V),Wind direction,Airspeed,Voltage variance,Std\n30,1.71,2,5,0.3,0.2",
        "PWM frequency,Fan duty cycle,Fan speed,Average temperature,Wind speed,Variance\n25,30,9,21,5,0.04",
        "Duty;Mean (cm/s);Std (mm/s)\n30;500,0;200,000",
    ],
)
def test_headings_give_the_quantity_and_its_unit(read, text):
    assert read(text) == [pytest.approx(ROW)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("PWM (0-255),Mean speed (m/s),Variance\n30,2.9,0.03", "0-255"),
        ("pwm_us,mean,variance\n90,5,0.04", "pwm_us"),
        ("pwm,mean,variance\n1300,5,0.04", "over 100"),
        ("duty,mean (V),variance\n30,5,0.04", "mean (V)"),
        ("duty,mean (km/h),variance\n30,18,0.04", "unit of 'variance' is not clear"),
        ("duty,mean,variance (m/s)\n30,5,0.2", "variance (m/s)"),
        ("duty,mean,variance (10^-3 m2/s2)\n30,5,40", "10^-3"),
        ("duty,mean,turbulence intensity\n30,5,4", "not clear"),
        ("duty,mean,standard error\n30,5,0.01", "name one column"),
        ("duty,mean,variation\n30,5,0.2", "name one column"),
        ("Leistung,Mittel,Streuung\n30,5,0.2", "name one column"),
        ("All speeds in mph\nduty,mean,variance\n30,11,0.2", "speaks of mph"),
        ("duty,mean,std\n30,#DIV/0!,0.2\n40,6,0.2", "line 2"),
        ("duty,mean,std\n30,5,-0.2", "line 2"),
        ("Duty,Mean voltage,Variance\n30,1.71,0.04", "'Mean voltage' may be something other"),
        ("Duty,Fan speed,Variance\n30,9,0.04", "'Fan speed' may be something other"),
        ("Duty,Speed,Pressure variance\n30,5,0.04", "'Pressure variance' may be something other"),
        ("Duty;Mean (mm/s);Std (mm/s)\n30;5.000;200,5", "line 2: the point in 5.000"),
        ("Duty\tMean (ft/min)\tStd (ft/min)\n30\t1,077\t40", "line 2: the comma in 1,077"),
        ("duty,mean,variance\n30,n/a,n/a\n40,6,0.1", "line 2"),
    ],
)
def test_what_a_heading_leaves_open_is_refused(read, text, words):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert words in str(refusal.value)


@given(
    st.sampled_from(
        [("m/s", 1), ("km/h", 3.6), ("mph", 3600 / 1609.344), ("knots", 3600 / 1852), ("ft/s", 1 / 0.3048)]
    ),
    st.floats(1, 12),
    st.floats(0.01, 1),
)
def test_any_unit_and_statistic_gives_the_same_table(read, unit, mean, deviation):
    name, per_m_s = unit
    spreads = {f"var ({name})²": (deviation * per_m_s) ** 2, f"SD [{name}]": deviation * per_m_s}
    for heading, spread in (spreads | {"TI %": 100 * deviation / mean}).items():
        (row,) = read(f"duty,{heading},speed in {name}\n30,{spread},{mean * per_m_s}")
        assert (row["mean_m_s"], row["variance_m2_s2"]) == pytest.approx((mean, deviation**2), rel=1e-4)

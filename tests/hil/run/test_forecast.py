from hil.run.forecast import Forecast


def test_the_time_left_follows_the_pace_so_far():
    forecast = Forecast({"short": 100, "long": 400})
    assert forecast.text(5) == ""
    forecast.advance("short", 1)
    assert forecast.text(60) == "about 4 min left"
    forecast.advance("long", 0.9)
    assert forecast.text(276) == "under a minute left"
    forecast.advance("long", 1)
    assert forecast.text(300) == ""

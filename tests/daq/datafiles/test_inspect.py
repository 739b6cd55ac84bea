def test_a_western_site_a_monthly_step_and_wide_letters_are_shown_plainly(wattrig, tmp_path):
    rows = "".join(f"2024-{month:02}-01,1,1\n" for month in range(1, 6))
    (tmp_path / "a.csv").write_text("Latitude: -16.5\nLongitude: -68.1\ndate,温度,wind\n" + rows, encoding="utf-8")
    lines = wattrig("inspect", "a.csv").out.splitlines()
    assert {"  step    a month", "  site    16.5° S, 68.1° W, 0 m"} <= set(lines)
    assert lines[-2].replace("温度", "wind") == lines[-1]


def test_a_table_without_times_says_so(wattrig, tmp_path):
    (tmp_path / "a.csv").write_text("V,I\n1,2\n3,4\n")
    assert "  times   none found" in wattrig("inspect", "a.csv").out

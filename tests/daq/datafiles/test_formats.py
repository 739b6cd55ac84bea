"""Forms of the named formats that the field files do not show. The values are made up; the layouts are the formats'."""

from pathlib import Path

import numpy as np
import pvlib
import pytest

from daq.datafiles import quantities
from daq.datafiles.reader import read_table
from daq.datafiles.table import Site
from daq.datafiles.weather import read_weather
from daq.rig.schema.data_file import ReadOptions


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "data").write_text(content, encoding="utf-8")
        table = read_table(tmp_path / "data")
        return table, [table.written(time) for time in table.times]

    return read


def same(values, expected):
    np.testing.assert_allclose(values, np.array(expected, float))


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
def test_tmy3_agrees_with_pvlibs_reader(name):
    path = Path(pvlib.__file__).parent / "data" / name
    frame, facts = pvlib.iotools.read_tmy3(path, coerce_year=2001)
    table = read_table(path)
    assert table.site == Site(facts["latitude"], facts["longitude"], facts["altitude"], facts["TZ"])
    np.testing.assert_array_equal(table.times, frame.index.as_unit("ns").asi8)
    for ours, theirs in {"horizontal_irradiance": "ghi", "temperature": "temp_air", "wind_speed": "wind_speed"}.items():
        same(quantities.read(table, ours), frame[theirs])


def test_a_tmy3_site_may_have_a_comma_in_its_name_and_a_remark_after_it(read):
    table, times = read(
        "0,Town, Land,NA,-5,44.465,-73.205,41,made in 2021\n"
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2)\n01/02/2021,24:00,0,-9900\n"
    )
    assert (times, table.site) == (["2021-01-03T05:00:00Z"], Site(44.465, -73.205, 41, -5))


def test_epw_minutes_count_within_their_hour_and_each_field_has_its_own_code(read):
    head = 'LOCATION,"Here, there",,X,,1,27.7,85.2,5.75,1337\nDATA PERIODS,1,2,Data,Sunday,1/1,1/1\n'
    table, times = read(
        head + "2020,1,1,1,30,?,99.9,9,99,99999,0,0,0,999\n2020,1,1,1,60,?,9.9,9,999,999999,0,0,0,9999\n"
    )
    assert times == ["2019-12-31T18:45:00Z", "2019-12-31T19:15:00Z"]
    same([table.find(name).values for name in ("dry bulb", "global horizontal")], [[None, 9.9], [999, None]])


def test_ndbc_real_time_files_run_backwards_and_mark_gaps_with_letters(read):
    table, times = read(
        "#YY  MM DD hh mm WDIR WSPD   PRES PTDY\n#yr  mo dy hr mn degT m/s     hPa  hPa\n"
        "2024 03 02 00 10  99  5.0  999.0 +0.4\n2024 03 02 00 00  MM   MM 9999.0   MM\n"
    )
    assert times == ["2024-03-02T00:00:00Z", "2024-03-02T00:10:00Z"]
    same([table.find("WDIR").values, table.find("PRES").values], [[None, 99], [None, 999]])


def test_old_ndbc_files_have_two_digit_years_and_no_minutes(read):
    table, times = read("YY MM DD hh WD   WSPD WVHT\n98 12 31 23 999 04.1 99.00\n")
    assert (times, table.find("WD").summary()["count"]) == (["1998-12-31T23:00:00Z"], 0)


@pytest.mark.parametrize(("slope", "kind"), [(0, "horizontal_irradiance"), (35, "irradiance")])
def test_the_parts_of_a_pvgis_series_are_added(tmp_path, slope, kind):
    (tmp_path / "a.csv").write_text(
        f"Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\nElevation (m):\t250\n\n"
        f"Slope: {slope} deg. \nAzimuth: 0 deg. \ntime,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n"
        "20200601:1010,600,100,5,60,20,1,0.0\n20200601:1110,700,110,6,65,21,1,0.0\n\nGb(i): Beam (W/m2)\n"
    )
    weather = read_weather(tmp_path / "a.csv", ReadOptions(), tilt=35, azimuth=180)
    same(weather.columns[kind], [705, 816])
    assert weather.site == Site(45, 8, 250, 1)


def test_nsrdb_keeps_its_site_and_units_above_the_header(read):
    table, times = read(
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Pressure Units\n"
        "NSRDB,1,-,40.5,-108.5,-7,2168,mbar\nYear,Month,Day,Hour,Minute,GHI,Pressure\n2023,1,1,0,30,0,780\n"
    )
    assert (times, table.site) == (["2023-01-01T07:30:00Z"], Site(40.5, -108.5, 2168, -7))
    same(quantities.read(table, "pressure"), [0.78])


@pytest.mark.parametrize(
    ("names", "days"), [("YEAR,DOY", ("2020,60", "2020,61")), ("YEAR,MO,DY", ("2020,2,29", "2020,3,1"))]
)
def test_daily_nasa_power_insolation_becomes_mean_irradiance(read, names, days):
    table, times = read(
        "-BEGIN HEADER-\nDates (month/day/year): 02/29/2020 through 03/01/2020 in UTC\n"
        "Location: latitude  -6.5   longitude -35.25\nALLSKY_SFC_SW_DWN     CERES Irradiance (MJ/m^2/day) \n"
        f"-END HEADER-\n{names},ALLSKY_SFC_SW_DWN\n{days[0]},17.28\n{days[1]},-999\n"
    )
    assert (times[0], table.site[:2]) == ("2020-02-29T00:00:00Z", (-6.5, -35.25))
    same(quantities.read(table, "horizontal_irradiance"), [200, None])


def test_each_labview_segment_has_its_own_start(read):
    def segment(second, values):
        return (
            f"Channels\t1\t\nSamples\t2\t\nDate\t2020/01/02\t\nTime\t10:00:{second}\t\nY_Unit_Label\tVolts\t\n"
            f"X0\t0,0E+0\t\nDelta_X\t0,5\t\n***End_of_Header***\t\t\nX_Value\tcell\tComment\n\t{values[0]}\n\t{values[1]}\n\n"
        )

    head = "LabVIEW Measurement\t\nDecimal_Separator\t,\nX_Columns\tNo\n***End_of_Header***\t\n\t\n"
    table, times = read(head + segment("00", ["1,125", "2,125"]) + segment("30", ["3,125", "4,125"]))
    assert [time[17:] for time in times] == ["00", "00.500", "30", "30.500"]
    same(table.values("cell", "mV"), [1125, 2125, 3125, 4125])


def test_two_hobo_sensors_of_one_kind_stay_apart(read):
    table, times = read(
        '"#","Date Time, GMT+05:30","Temp, °F (LGR S/N: 1, SEN S/N: 2)","Temp, °F (LGR S/N: 1, SEN S/N: 3)"\n'
        "1,06/21/16 12:00:00 AM,32,-888.88\n"
    )
    assert times == ["2016-06-20T18:30:00Z"]
    same([table.values(name, "°C") + 1 for name in [*table.columns][1:]], [[1], [None]])


def test_a_format_is_known_below_a_title_and_with_decimal_commas(read):
    table, times = read("sep=;\nRoof;;\n#;Date Time, GMT+01:00;Temp, °C (LGR S/N: 1)\n1;21.06.16 12:00:00;26,256\n")
    assert (table.format, times, table.find("Temp").values[0]) == ("HOBO", ["2016-06-21T11:00:00Z"], 26.256)


def test_raw_midc_rows_may_have_more_fields_than_names(read):
    table, times = read("Year,DOY,PST,Global [W/m^2]\n2019,319,1330,500,7\n")
    assert (times, list(table.columns)) == (["2019-11-15T21:30:00Z"], ["Global [W/m^2]", "field 5"])


@pytest.mark.parametrize(("zone", "hour"), [("PST", 20), ("PDT", 19), ("PST/PDT", 19)])
def test_hobos_app_names_american_zones(read, zone, hour):
    assert read(f"#,Date-Time ({zone}),Temp (°C)\n1,06/21/2024 12:00:00,25\n")[1] == [f"2024-06-21T{hour}:00:00Z"]


def test_hourly_midc_means_end_at_their_hour(read):
    table, times = read("DATE (MM/DD/YYYY),HOUR-CST,Avg Global [W/m^2]\n01/02/2020,23,0\n01/02/2020,24,0\n")
    assert (times[-1], table.stamp) == ("2020-01-03T06:00:00Z", "end")


def test_hobo_may_split_the_date_from_the_time(read):
    _, times = read('"#","Date","Time, GMT-04:00","Temp, °C (LGR S/N: 1)"\n1,06/21/16,01:50:13 PM,25\n')
    assert times == ["2016-06-21T17:50:13Z"]


def test_toa5_units_convert_and_its_means_end_at_their_stamp(read):
    table, _ = read(
        '"TOA5","1","CR1000"\n"TIMESTAMP","RECORD","SlrkW_Avg","AirTC_Avg","WS"\n'
        '"TS","RN","kW/m^2","Deg C","meters/second"\n'
        '"","","Avg","Avg","Smp"\n"2024-01-01 01:00:00",0,0.5,"NAN",3\n"2024-01-01 02:00:00",1,0.25,4,3\n'
    )
    same([quantities.read(table, name) for name in ("irradiance", "temperature")], [[500, 250], [None, 4]])
    assert table.written(table.middles()[0]) == "2024-01-01T00:30:00"


def test_open_meteo_keeps_one_offset_and_its_direct_radiation_is_not_the_normal_beam(read):
    table, times = read(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "40.7,-74.0,32.0,-14400,America/New_York,GMT-4\n\n"
        "time,wind_speed_10m (km/h),shortwave_radiation (W/m²),direct_radiation (W/m²)\n"
        "2024-01-01T12:00,36.0,400.0,300.0\n2024-01-01T13:00,18.0,380.0,280.0\n"
    )
    assert (times[0], table.stamp, table.site) == ("2024-01-01T16:00:00Z", "end", Site(40.7, -74, 32, -4))
    same([quantities.read(table, name) for name in ("wind_speed", "horizontal_irradiance")], [[10, 5], [400, 380]])
    assert quantities.read(table, "direct_irradiance") is None

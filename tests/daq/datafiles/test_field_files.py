"""Real files, against the rows, times and means of a separate line-by-line parse (data/SOURCES.md)."""

import json

import pytest

from daq.datafiles.reader import read_table

# file, zone where the file states none, rows, earliest, latest, column, count, mean
TRUTHS = """
midc_cloudy_20181014.txt||1440|2018-10-14T07:00:00Z|2018-10-15T06:59:00Z|Global PSP [W/m^2]|1440|125.1884
midc_raw_clear_20181018.txt||1440|2018-10-18T07:00:00Z|2018-10-19T06:59:00Z|Global Horiz (platform) [W/m^2]|1440|228.764
surfrad_slv16001.dat||1440|2016-01-01T00:00:00Z|2016-01-01T23:59:00Z|global|1440|140.3685
midc_bms_ghi_20220120.csv||1440|2022-01-20T07:00:00Z|2022-01-21T06:59:00Z|Global CMP22 (vent/cor) [W/m^2]|1440|139.7709
hope_melpitz_1s.csv||3601|2013-09-08T09:15:00Z|2013-09-08T10:15:00Z|ghi_2|3601|605.3872
tmy3_honolulu_911820.csv.gz||8760|1977-06-01T11:00:00Z|2005-10-01T10:00:00Z|GHI (W/m^2)|8760|222.9465
epw_reunion_le_port.epw.gz||8760|2024-12-31T21:00:00Z|2025-12-31T20:00:00Z|global horizontal|8760|218.6822
pvgis_tmy_45N_8E.csv||8760|2006-06-01T00:00:00Z|2020-09-30T23:00:00Z|G(h)|8760|163.9111
nasa_power_hourly_dhaka.csv||8760|2014-12-31T18:00:00Z|2015-12-31T17:00:00Z|WS50M|8760|4.111406
toa5_sandia_met_20151111.dat|UTC-7|1351|2015-11-11T07:00:00Z|2015-11-12T05:30:00Z|Global_Wm2_Avg|1351|183.1259
toa5_cr1000x_native.dat|UTC|1500|2022-05-16T12:30:00Z|2022-05-27T02:10:00Z|Asp_temp_L|1500|14.17047
hobo_station_ymd.csv||2880|2022-08-04T16:01:57Z|2022-08-06T16:00:57Z|Temp|2880|18.03015
hobo_rh_native.csv||964|2016-06-21T16:50:13Z|2016-07-31T14:34:06Z|Temp|958|29.97816
hobo_connect.csv||201|2022-03-21T17:40:00|2022-03-22T10:12:36|Ch: 1 - Temperature   (°C)|199|6.928141
labview_decimal_comma.lvm||10|2013-02-19T09:51:40.727189|2013-02-19T09:51:40.727540|Excitation (Trigger)|10|0.6917138
labview_comments.lvm||9|2020-08-07T09:47:02.101084|2020-08-07T09:47:11.824359|Temperatura (°C)|9|5.42961
benchlink_34972a_solar_cooker.csv||390|2023-04-04T11:15:19.347|2023-04-04T12:20:09.331|101 (C)|390|184.2869
sma_sunnybeam_20231101.csv||144|2023-10-31T23:00:00Z|2023-11-01T22:50:00Z|E-Total (kWh)|59|46610.87
danfoss_weblogger_italy.txt||2600|2019-09-01T17:40:00|2019-09-08T18:00:00|Frequenza di rete [Hz]|1156|49.99683
metmast_80m_10min.csv|UTC|4500|2016-01-09T15:30:00Z|2016-02-09T22:30:00Z|Spd80mN|4500|10.09106
ndbc_46097_201908.txt||4464|2019-08-01T00:00:00Z|2019-08-31T23:50:00Z|WVHT|744|1.194772
load_village_el_espino.csv|America/La_Paz|8928|2016-01-01T04:00:00Z|2016-02-01T03:55:00Z|Demand|8928|8.21286
load_household_uci_20070205.txt|Europe/Paris|2880|2007-02-04T23:00:00Z|2007-02-06T22:59:00Z|Global_active_power|2880|1.013458
collector_fhw_graz_20170501.csv||2880|2017-04-30T23:00:00Z|2017-05-02T22:59:00Z|rd_gti|2880|259.5958
grid_frequency_gb_20190809.csv||5757|2019-08-09T00:00:00Z|2019-08-09T23:59:00Z|frequency|5757|50.00408
pemfc_polarisation_nafion112.csv||651|||cell_voltage|651|0.5974516
iv_sdle_step2.csv||41|||I|41|1.516683
iv_sdle_step3.csv||41|||I|41|1.597415
"""


@pytest.mark.parametrize("truth", TRUTHS.split("\n")[1:-1], ids=lambda truth: truth.split("|")[0])
def test_inspect_gives_the_rows_times_and_mean_of_a_real_file(wattrig, field_data, truth):
    name, zone, rows, first, last, column, count, mean = truth.split("|")
    outcome = wattrig("inspect", field_data / "data" / name, "--json", *["--timezone", zone] * bool(zone))
    found = json.loads(outcome.out)
    assert (found["rows"], found["first"], found["last"]) == (int(rows), first or None, last or None)
    assert found["columns"][column]["count"] == int(count)
    assert found["columns"][column]["mean"] == pytest.approx(float(mean), rel=1e-6)


def test_months_across_the_page_become_a_series(field_data):
    table = read_table(field_data / "data" / "nasa_power_monthly_borneo.csv")
    januaries = table.find("ALLSKY_SFC_SW_DWN").values[::12]
    assert (len(januaries), januaries.mean()) == (11, pytest.approx(4.579373))


def test_an_instruments_overload_code_is_a_gap(wattrig, field_data):
    found = json.loads(wattrig("inspect", field_data / "data" / "benchlink_34972a_solar_cooker.csv", "--json").out)
    assert max(abs(column["min"]) for column in found["columns"].values() if column["count"]) < 1e4

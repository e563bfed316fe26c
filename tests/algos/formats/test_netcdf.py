"""netCDF files, against what xarray wrote and what netCDF4 reads."""

from datetime import datetime

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

from tests.algos.formats.test_tables import SAMPLES, TABLES, TENSOR
from tnet_algos import load_table, load_tensor
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.tensors import load


def test_netcdf_gives_what_xarray_wrote(tmp_path):
    labels = {"site": ["north", "süd"], "depth": [0.5, 1.0, 2.5]}
    labels["day"] = [datetime(2024, 3, 1), datetime(2024, 3, 2, 12)]
    cube = xr.DataArray(TENSOR.copy(), labels, name="count")
    cube[1, 1, 0] = np.nan
    packed = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 10, "_FillValue": -9999}
    for encoding in {}, packed, {"missing_value": -1.0, "_FillValue": None}:
        cube.to_netcdf(tmp_path / "cube.nc", engine="h5netcdf", encoding={"count": encoding})
        found = load_table(tmp_path / "cube.nc")
        np.testing.assert_array_equal(found.values, cube)
        assert found.labels == labels
        assert load_tensor(tmp_path / "cube.nc").mask.sum() == 1


def test_samples_in_netcdf_have_names_and_no_gaps(tmp_path):
    table = xr.DataArray(1.0 * SAMPLES, {"gene": list("abc")}, ["cell", "gene"])
    table.to_netcdf(tmp_path / "cells.nc", engine="h5netcdf")
    found, _ = load(tmp_path / "cells.nc", Wanted(samples=True))
    np.testing.assert_array_equal(found.values, SAMPLES)
    assert found.labels["gene"] == list("abc")


def test_plain_hdf5_with_a_fill_value(tmp_path):
    with h5py.File(tmp_path / "T.h5", "w") as file:
        file["T"] = np.where(TENSOR == 3, -9999, TENSOR)
        file["T"].attrs["_FillValue"] = -9999
    found = load_tensor(tmp_path / "T.h5")
    np.testing.assert_array_equal(found.mask, TENSOR == 3)
    np.testing.assert_array_equal(found.filled(3), TENSOR)


def test_plain_hdf5_has_no_default_fill_value(tmp_path):
    with h5py.File(tmp_path / "T.h5", "w") as file:
        file["T"] = np.full((2, 2, 2), 65535, np.uint16)
    assert not np.ma.is_masked(load_tensor(tmp_path / "T.h5"))


PACKING = "scale_factor", "add_offset"


def write_cube(path, kind="f8", options=None, times=(0, 1), time=None, **attributes):
    """Write 1 to 12, but for one entry that is never written."""
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(("time", "y", "x"), TENSOR.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable("time", "f8", ["time"])[:] = times
        file["time"].setncatts(time or {})
        cube = file.createVariable("v", kind, ["time", "y", "x"], **options or {})
        for place in list(np.ndindex(TENSOR.shape))[1:]:
            cube[place] = TENSOR[place] / 1.5
        for name, value in attributes.items():
            # In CF, the packing has the type of the unpacked numbers.
            cube.setncattr(name, np.array(value, "f8" if name in PACKING else kind))


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize(
    "attributes",
    [
        {},
        {"missing_value": [3, 4]},
        {"options": {"fill_value": 5}},
        {"valid_range": [3, 9], "valid_max": 4},
        {"valid_min": 4, "scale_factor": 2},
        {"valid_max": 10, "add_offset": 7},
    ],
    ids=str,
)
def test_gaps_are_those_of_netcdf4(tmp_path, kind, attributes):
    write_cube(tmp_path / "v.nc", kind, **attributes)
    with netCDF4.Dataset(tmp_path / "v.nc") as file:
        expected = file["v"][...].astype(float).filled(np.nan)
    assert np.isnan(expected[0, 0, 0]) or kind in ("i1", "u1")
    np.testing.assert_array_equal(load_table(tmp_path / "v.nc").values, expected)


@pytest.mark.parametrize(
    ("units", "calendar", "times"),
    [
        ("hours since 1-1-1 00:00:0.0", "standard", [17067072, 17067096]),
        ("days since 1582-10-01", "gregorian", [3, 4]),
        ("days since 1582-10-01", "proleptic_gregorian", [3, 4]),
        ("seconds since 1970-01-01 00:00:00 UTC", "standard", [0.5, 1.7e9]),
        ("minutes since 2020-03-01T06:00:00+02:00", "Standard", [0, 90]),
        ("hour since 2020-03-01 06:00:00 -06:00", "standard", [0, 1]),
        ("days since 2000-02-28", "noleap", [0, 1]),
        ("days since 2000-02-29", "360_day", [0, 1]),
    ],
)
def test_dates_are_those_of_netcdf4(tmp_path, units, calendar, times):
    write_cube(tmp_path / "v.nc", times=times, time={"units": units, "calendar": calendar})
    found = load_table(tmp_path / "v.nc").labels["time"]
    assert list(map(str, found)) == list(map(str, netCDF4.num2date(times, units, calendar)))
    assert isinstance(found[0], datetime) == (calendar != "360_day")


def test_times_that_are_no_dates_stay_numbers(tmp_path):
    write_cube(tmp_path / "v.nc", time={"units": "days since the start"})
    assert load_table(tmp_path / "v.nc").labels["time"] == [0, 1]


def test_a_reanalysis_with_a_default_fill_value():
    found = load_table(TABLES / "more_default_fill.nc")
    assert np.argwhere(np.isnan(found.values)).tolist() == [[0, 0, 1]]
    assert found.labels["time"][0] == datetime(1948, 1, 1)

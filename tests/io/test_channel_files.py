import pickle

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import ccpa_fast as cf

BATCH = cf.Channel.rayleigh(2, 3, 5, draws=4).response
ONE = BATCH[0]


def save_mat73(path, variables):
    """As MATLAB does: HDF5 after a 512-byte header, with reversed axes and complex records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            array = np.atleast_2d(value).T
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file.create_dataset(name, data=array).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "5.mat": scipy.io.savemat,
    "73.mat": save_mat73,
}


@pytest.fixture(params=WRITERS)
def load(request, tmp_path):
    def saved_and_loaded(variables, **options):
        WRITERS[request.param](tmp_path / request.param, variables)
        return cf.Channel.load(tmp_path / request.param, **options)

    return saved_and_loaded


def test_the_one_large_variable_is_taken_with_its_noise(load):
    channel = load({"H": BATCH, "fc": 2e9, "frequencies": np.arange(5.0), "noise_variance": 0.25})
    assert_array_equal(channel.response, BATCH)
    assert channel.noise_variance == 0.25


def test_two_candidates_are_listed(load):
    with pytest.raises(ValueError, match=r"G \(2, 3, 5\), H \(2, 3, 5\).*variable"):
        load({"G": ONE, "H": 2 * ONE})
    assert_array_equal(load({"G": ONE, "H": 2 * ONE}, variable="H").response, 2 * ONE)
    with pytest.raises(ValueError, match="did you mean 'Hest'"):
        load({"Hest": ONE}, variable="hest")


def test_a_squeezed_axis_is_not_guessed(load):
    with pytest.raises(ValueError, match=r"shape \(2, 5\).*squeezed.*axes"):
        load({"H": ONE[:, 0]})
    assert_array_equal(load({"H": ONE[:, 0]}, axes="users,bins").response, ONE[:, :1])
    assert_array_equal(load({"H": ONE[0, 0]}, axes="bins").response, ONE[:1, :1])


def test_axes_layouts_and_centring(load):
    centred = np.fft.fftshift(BATCH, axes=-1)
    assert_array_equal(
        load({"H": centred.T}, axes="subcarriers, rx, tx, batch", centred=True).response, BATCH
    )
    assert_array_equal(
        load({"H": centred.swapaxes(1, 2)[:, None, :, :, None, None]}, layout="sionna").response, BATCH
    )
    assert_array_equal(load({"H": BATCH.transpose(2, 1, 3, 0)}, layout="QuaDRiGa").response, BATCH)
    assert_array_equal(load({"H": ONE.swapaxes(0, 1)}, layout="quadriga").response, ONE)
    parts = {"H": np.stack([ONE.real, ONE.imag], axis=-1)}
    assert_array_equal(load(parts, axes="users,antennas,bins,parts").response, ONE)
    with pytest.raises(ValueError, match="parts"):
        load(parts)


def test_taps(load):
    assert_allclose(load({"h": ONE}, domain="taps", bins=16).response, np.fft.fft(ONE, 16))
    for variables, options, message in (
        ({"taps": ONE}, {}, "option bins"),
        ({"h": ONE}, {"bins": 16}, "domain"),
    ):
        with pytest.raises(ValueError, match=message):
            load(variables, **options)


def test_fields_of_a_struct(tmp_path):
    scipy.io.savemat(tmp_path / "5.mat", {"site": {"H": ONE, "name": "roof"}})
    save_mat73(tmp_path / "73.mat", {"site/H": ONE})
    for name in ("5.mat", "73.mat"):
        assert_array_equal(cf.Channel.load(tmp_path / name, variable="site.H").response, ONE)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "b.npz", H=np.array([Trap()]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Trap()))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="pickle"):
            cf.Channel.load(path)


@pytest.mark.parametrize(("shape", "message"), [((2, 2, 10**9), "limit"), ((10**9, 64, 256, 8192), "memory")])
def test_a_huge_array_is_refused_from_its_header(shape, message, tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": shape})
    with pytest.raises(ValueError, match=message):
        cf.Channel.load(tmp_path / "a.npy")


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0, 0.2, 0.9])
def test_a_truncated_file_is_named(name, share, tmp_path):
    WRITERS[name](path := tmp_path / name, {"H": BATCH})
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=name):
        cf.Channel.load(path)


@pytest.mark.parametrize("suffix", ["mat", "npz", "csv"])
def test_an_exported_channel_loads(suffix, tmp_path):
    cf.export(cf.Channel(BATCH), tmp_path / f"a.{suffix}")
    assert_array_equal(cf.Channel.load(tmp_path / f"a.{suffix}").response, BATCH)


def test_a_misspelt_option(tmp_path):
    with pytest.raises(ValueError, match="did you mean 'centred'"):
        cf.Channel.load(tmp_path / "a.npy", centered=True)

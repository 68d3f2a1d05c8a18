//! Files that NumPy, SciPy, Astropy and pydicom write are split as their writers describe them.
//!
//! These need a `python3` that has those packages.

use std::process::Command;

use cinch_codec::Endian::{Big, Little};
use cinch_codec::NumberType::{Float, Signed};
use cinch_codec::{Content, NumberFormat, Registry, Source};

/// Three planes of 30 rows of 40, and a file to write them to.
const PRELUDE: &str =
    "import io, sys, numpy\ncube = numpy.arange(3600).reshape(3, 30, 40)\nout = io.BytesIO()\n";

/// Checks that the file which `script` writes has the cube in it, as `expected` and in `format`.
fn check(script: &str, format: NumberFormat, expected: impl IntoIterator<Item = u8>) {
    let program = format!("{PRELUDE}{script}\nsys.stdout.buffer.write(out.getvalue())");
    let output = Command::new("python3").args(["-c", &program]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let mut registry = Registry::new();
    cinch_numbers::register(&mut registry).unwrap();
    let spans = registry.split(&Source::new(&output.stdout)).unwrap();
    let cube = Content::Numbers(NumberFormat { columns: 40, rows: 30, ..format });
    let parts = cinch_codec::Block::new(&output.stdout, &spans).parts();
    let found = parts.filter(|&(content, _)| content == cube).flat_map(|(_, bytes)| bytes.iter().copied());
    assert!(found.eq(expected));
}

#[test]
#[ignore = "needs NumPy"]
fn an_array_from_numpy_is_found() {
    let expected = (0..3600).map(f64::from).flat_map(f64::to_le_bytes);
    check("numpy.save(out, cube.astype('<f8'))", NumberFormat::new(Float, 8, Little), expected);
}

#[test]
#[ignore = "needs SciPy"]
fn a_record_variable_from_scipy_is_found_in_each_record() {
    let script = "from scipy.io import netcdf_file
file = netcdf_file(out, 'w', version=2)
for name, length in zip('tyx', [None, 30, 40]): file.createDimension(name, length)
file.createVariable('time', 'h', ('t',))[:] = [1, 2, 3]
file.createVariable('cube', 'i', ('t', 'y', 'x'))[:] = cube
file.flush()";
    check(script, NumberFormat::new(Signed, 4, Big), (0..3600).flat_map(i32::to_be_bytes));
}

#[test]
#[ignore = "needs Astropy"]
fn an_extension_from_astropy_is_found_after_a_table() {
    let script = "from astropy.io import fits
table = fits.BinTableHDU.from_columns([fits.Column('ragged', 'PJ()', array=[[1], [2] * 900])])
fits.HDUList([fits.PrimaryHDU(), table, fits.ImageHDU(cube.astype('f4'))]).writeto(out)";
    let expected = (0..3600i16).map(f32::from).flat_map(f32::to_be_bytes);
    check(script, NumberFormat::new(Float, 4, Big), expected);
}

#[test]
#[ignore = "needs pydicom"]
fn frames_from_pydicom_are_found() {
    let script = "import pydicom, pydicom.data
file = pydicom.dcmread(pydicom.data.get_testdata_file('CT_small.dcm'))
file.NumberOfFrames, file.Rows, file.Columns = cube.shape
file.PixelData = cube.astype('<i2').tobytes()
file.save_as(out)";
    check(script, NumberFormat::new(Signed, 2, Little), (0..3600).flat_map(i16::to_le_bytes));
}

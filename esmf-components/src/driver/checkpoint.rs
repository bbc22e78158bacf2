//! The checkpoint file: HDF5, with each array in the order of its sequence indices.
//!
//! HDF5 can crash on a damaged file, so the user block at its front holds the format's version,
//! and the length and the CRC-32 of all the rest. They are checked before the library sees it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use esmf_core::atomic_file::AtomicFile;
use esmf_core::vm::Vm;
use esmf_core::{Error, Result, ResultExt, bail, error};
use ndarray::{ArrayView2, s};

use super::Snapshot;
use super::member::from_first;
use super::slabs::{self, OnRoot};
use super::snapshot::Shape;

const VERSION: u32 = 1;
const SEAL: &str = "esmf checkpoint";
const SEAL_BYTES: usize = 512;
/// The dataset, in each group, of the values that are not distributed.
const VALUES: &str = "values.json";

/// A part of an application that has state: its name, and how to show that state to a snapshot.
pub(super) type Part<'a> = (String, Box<dyn FnMut(&mut Snapshot) -> Result<()> + 'a>);

/// What a part holds, as all PETs know it.
type Contents = (Vec<(String, Shape)>, BTreeMap<String, String>);

/// Collective. A part that lives on some PETs shows the others nothing.
fn survey(vm: &Vm, (name, show): &mut Part) -> Result<(Snapshot, Contents)> {
    let mut snapshot = Snapshot::default();
    vm.agree(show(&mut snapshot).context(name))?;
    let shapes: Vec<_> =
        snapshot.arrays.iter().map(|(name, array)| (name.clone(), array.shape)).collect();
    let own = (!shapes.is_empty() || !snapshot.values.is_empty())
        .then(|| (shapes, snapshot.values.clone()));
    Ok((snapshot, from_first(vm, own)?.unwrap_or_default()))
}

/// HDF5 reads `/` as a path.
fn escaped(name: &str) -> String {
    name.replace('%', "%25").replace('/', "%2F").replace('\0', "%00")
}

fn library(cause: hdf5::Error) -> Error {
    error!(InvalidData, "{}", cause.to_string().replace('\n', " "))
}

/// Replaces the checkpoint at `path`, whole or not at all. Collective.
pub(super) fn write(vm: &Vm, path: &Path, parts: &mut [Part]) -> Result<()> {
    let mut surveys = Vec::new();
    for part in parts.iter_mut() {
        surveys.push(survey(vm, part)?);
    }
    let bytes_of = |(shapes, values): &Contents| {
        let arrays = shapes.iter().map(|(_, shape)| 8 * shape.points * shape.width + 1024);
        arrays.chain(values.values().map(|text| 2 * text.len())).sum::<usize>() + 8192
    };
    let size = surveys.iter().map(|(_, contents)| bytes_of(contents)).sum();
    let failed =
        |cause: Error| error!(FileWrite, "cannot write the checkpoint {}: {cause}", path.display());
    let mut root = OnRoot::new(vm, || {
        let draft = AtomicFile::create(path)?;
        try_space(draft.path(), size).map_err(|cause| failed(error!(FileWrite, "{cause}")))?;
        let file = hdf5::File::with_options()
            .with_fcpl(|plist| plist.userblock(SEAL_BYTES as u64))
            .create(draft.path());
        Ok((file.map_err(library).map_err(failed)?, draft))
    })?;
    for ((part, _), (snapshot, (shapes, values))) in parts.iter().zip(surveys) {
        let group = root.with(|(file, _)| {
            let group = file.create_group(&escaped(part)).map_err(library)?;
            let text =
                serde_json::to_vec(&values).map_err(|cause| error!(InvalidData, "{cause}"))?;
            group.new_dataset_builder().with_data(&text).create(VALUES).map_err(library)?;
            Ok(group)
        });
        for (name, Shape { points, width }) in shapes {
            let create = |group: &hdf5::Group| {
                group.new_dataset::<f64>().shape([points, width]).create(escaped(&name).as_str())
            };
            let dataset =
                root.with(|_| group.as_ref().map(create).transpose().map_err(library)).flatten();
            let (ids, numbers) = snapshot
                .arrays
                .get(&name)
                .map_or((&[][..], &[][..]), |own| (&own.ids, &own.numbers));
            for slab in slabs::cut(points, width) {
                if let (Some(whole), Some(dataset)) =
                    (slabs::gather(vm, &slab, ids, numbers, width, 0.0)?, &dataset)
                {
                    let rows = ArrayView2::from_shape((slab.len(), width), &whole)
                        .map_err(hdf5::Error::from);
                    root.with(|_| {
                        rows.and_then(|rows| dataset.write_slice(rows, s![slab.clone(), ..]))
                            .map_err(library)
                    });
                }
            }
        }
    }
    let closed = root.finish(vm, |(file, draft)| {
        file.new_attr::<u32>()
            .create("format_version")
            .and_then(|attribute| attribute.write_scalar(&VERSION))
            .map_err(library)?;
        file.close().map_err(library)?;
        seal(draft.path()).map_err(|cause| error!(FileWrite, "{cause}"))?;
        draft.commit_durably()
    });
    closed.map_err(failed)
}

/// HDF5 does not recover from a full disk, so the space is tried first.
fn try_space(path: &Path, bytes: usize) -> io::Result<()> {
    let mut file = File::create(path)?;
    let zeros = vec![0; 1 << 20];
    (0..bytes.div_ceil(zeros.len())).try_for_each(|block| {
        file.write_all(&zeros[..zeros.len().min(bytes - block * zeros.len())])
    })
}

/// Returns the seal that fits the file's content.
fn expected_seal(file: &mut File) -> io::Result<Vec<u8>> {
    file.seek(SeekFrom::Start(SEAL_BYTES as u64))?;
    let (mut checksum, mut length, mut buffer) = (crc32fast::Hasher::new(), 0, vec![0; 1 << 20]);
    while let count @ 1.. = file.read(&mut buffer)? {
        checksum.update(&buffer[..count]);
        length += count;
    }
    let mut seal =
        format!("{SEAL} {VERSION} bytes {length} crc32 {:08x}\n", checksum.finalize()).into_bytes();
    seal.resize(SEAL_BYTES, 0);
    Ok(seal)
}

fn seal(path: &Path) -> io::Result<()> {
    let mut file = File::options().read(true).write(true).open(path)?;
    let seal = expected_seal(&mut file)?;
    file.rewind()?;
    file.write_all(&seal)
}

fn open(path: &Path) -> Result<hdf5::File> {
    let unreadable = |cause: io::Error| error!(FileRead, "{cause}");
    if !std::fs::metadata(path).map_err(unreadable)?.is_file() {
        bail!(
            FileRead,
            "it is no file; a run leaves its checkpoint in its folder as checkpoint.h5"
        );
    }
    let (mut file, mut found) = (File::open(path).map_err(unreadable)?, Vec::new());
    Read::by_ref(&mut file).take(SEAL_BYTES as u64).read_to_end(&mut found).map_err(unreadable)?;
    let text = String::from_utf8_lossy(&found);
    match text
        .strip_prefix(SEAL)
        .and_then(|rest| rest.split_whitespace().next()?.parse::<u32>().ok())
    {
        Some(VERSION) => {}
        Some(other) => bail!(
            Unsupported,
            "it has format version {other}, but this esmf reads version {VERSION}"
        ),
        None => bail!(InvalidData, "it is no checkpoint, or its start is damaged"),
    }
    if found != expected_seal(&mut file).map_err(unreadable)? {
        bail!(
            InvalidData,
            "it is damaged or cut short: its length or checksum is not the one it was written with"
        );
    }
    hdf5::File::open(path).map_err(library)
}

/// A checkpoint that has been found whole.
pub(super) struct Reader<'a> {
    path: &'a Path,
    root: OnRoot<hdf5::File>,
}

impl<'a> Reader<'a> {
    /// Collective.
    pub fn open(vm: &Vm, path: &'a Path) -> Result<Self> {
        Ok(Self { path, root: OnRoot::new(vm, || open(path)).context(refusal(path))? })
    }

    /// Restores the parts in their order. Collective.
    pub fn restore(&mut self, vm: &Vm, parts: &mut [Part]) -> Result<()> {
        parts
            .iter_mut()
            .try_for_each(|part| self.restore_part(vm, part))
            .context(refusal(self.path))
    }

    fn restore_part(&mut self, vm: &Vm, part: &mut Part) -> Result<()> {
        let (mut snapshot, (shapes, _)) = survey(vm, part)?;
        let (part, show) = part;
        let find = |file: &hdf5::File, name: &str| {
            let dataset = file.dataset(&format!("{}/{}", escaped(part), escaped(name)));
            dataset.map_err(|_| {
                error!(Mismatch, "it has no `{name}` of `{part}`, so another application wrote it")
            })
        };
        let values = self.root.with(|file| {
            let text = find(file, VALUES)?.read_raw::<u8>().map_err(library)?;
            serde_json::from_slice(&text).map_err(|cause| error!(InvalidData, "{cause}"))
        });
        snapshot.values = from_first(vm, values)?.unwrap_or_default();
        for (name, Shape { points, width }) in shapes {
            let dataset = self.root.with(|file| match find(file, &name)? {
                dataset if dataset.shape() == [points, width] => Ok(dataset),
                other => bail!(
                    Mismatch,
                    "its `{name}` of `{part}` has the shape {:?}, not [{points}, {width}]",
                    other.shape()
                ),
            });
            let mut own = snapshot.arrays.get_mut(&name);
            for slab in slabs::cut(points, width) {
                let read =
                    |dataset: &hdf5::Dataset| dataset.read_slice_2d::<f64, _>(s![slab.clone(), ..]);
                let rows = self
                    .root
                    .with(|_| dataset.as_ref().map(read).transpose().map_err(library))
                    .flatten();
                let whole = rows.map_or_else(Vec::new, |rows| rows.into_iter().collect());
                let (ids, numbers) =
                    own.as_mut().map_or((&[][..], &mut [][..]), |own| (&own.ids, &mut own.numbers));
                slabs::scatter(vm, &slab, whole, ids, numbers, width)?;
            }
        }
        self.root.check(vm)?;
        snapshot.is_restoring = true;
        vm.agree(show(&mut snapshot))
    }
}

fn refusal(path: &Path) -> String {
    format!("cannot restart from {}", path.display())
}

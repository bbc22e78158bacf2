//! Routes that move to other PETs, or through a file to a later run.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::{ffi::OsStrExt, fs::FileExt};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::RouteHandle;
use super::end::Side;
use super::plan::{Plan, Stage};
use crate::atomic_file::AtomicFile;
use crate::distribution::{check_unanimous, fingerprint};
use crate::vm::Vm;
use crate::{Result, ResultExt, bail, error};

// A file holds little-endian words: the magic, the version and the PET count; then for each PET
// the offset, the length and the CRC-32 of its share. The shares follow, in postcard's encoding.
const MAGIC: u64 = u64::from_le_bytes(*b"esmfrout");
const VERSION: u64 = 1;
const RECORD_BYTES: u64 = 24;

/// One PET's share of a route.
#[derive(Serialize, Deserialize)]
struct Share {
    name: String,
    plans: Vec<Arc<Plan>>,
    members: Vec<usize>,
}

impl Share {
    fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("plain data always serializes")
    }

    /// Returns `None` unless the bytes are a share that is safe to apply.
    fn decode(bytes: &[u8], vm: &Vm) -> Option<Self> {
        postcard::from_bytes(bytes).ok().filter(|share: &Self| {
            !share.plans.is_empty()
                && share.members.iter().all(|&plan| plan < share.plans.len())
                && share.plans.iter().all(|plan| plan.is_sound(vm.pet_count()))
        })
    }

    fn into_route(self, vm: &Vm) -> RouteHandle {
        RouteHandle::assemble(&self.name, vm, self.plans, self.members)
    }
}

impl RouteHandle {
    fn share(&self, change: impl Fn(&Arc<Plan>) -> Arc<Plan>) -> Share {
        let plans = self.route.plans.iter().map(change).collect();
        Share { name: self.name().into(), plans, members: self.route.members.clone() }
    }

    /// Returns the route in which PET `to[k]` does what PET `from[k]` does in this one, for arrays
    /// that are cut alike but lie on those PETs. `from` lists every PET with a part. Collective.
    #[doc(alias("ESMF_RouteHandleCreate", "originPetList", "targetPetList"))]
    pub fn moved(&self, from: &[usize], to: &[usize]) -> Result<Self> {
        self.move_shares(from, to).with_context(|| format!("cannot move route `{}`", self.name()))
    }

    fn move_shares(&self, from: &[usize], to: &[usize]) -> Result<Self> {
        let (vm, me) = (self.vm(), self.vm().pet());
        check_unanimous(vm, fingerprint(&(from, to)))?;
        let (mut new_pets, mut taken) = (vec![None; vm.pet_count()], vec![false; vm.pet_count()]);
        let mut assign = |(&old, &new): (&usize, &usize)| {
            old.max(new) < vm.pet_count()
                && new_pets[old].replace(new).is_none()
                && !std::mem::replace(&mut taken[new], true)
        };
        if from.len() != to.len() || !from.iter().zip(to).all(&mut assign) {
            bail!(
                InvalidArgument,
                "both lists must name as many different PETs, below {}",
                vm.pet_count()
            );
        }
        let frames = || {
            self.route
                .plans
                .iter()
                .flat_map(|p| p.source.frames.iter().chain(&p.destination.frames))
        };
        vm.agree(
            match new_pets[me].is_none() && frames().any(|frame| !frame.shape.contains(&0)) {
                true => {
                    Err(error!(InvalidArgument, "PET {me} takes part in it, but is not listed"))
                }
                false => Ok(()),
            },
        )?;
        let leaving = new_pets[me]
            .map(|new| (new, self.share(|plan| renumbered(plan, &new_pets).into()).encode()));
        let share = match vm.exchange(leaving.into_iter().collect())?.first() {
            Some((_, bytes)) => {
                Share::decode(bytes, vm).ok_or_else(|| error!(Communication, "it arrived damaged"))
            }
            None => Ok(self.share(|plan| idle(plan).into())),
        };
        Ok(vm.agree(share)?.into_route(vm))
    }

    /// Writes the route to one file, which all PETs must be able to reach. Collective.
    #[doc(alias = "ESMF_RouteHandleWrite")]
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (vm, path, share) = (self.vm(), path.as_ref(), self.share(Arc::clone).encode());
        let (me, pet_count) = (vm.pet() as u64, vm.pet_count() as u64);
        let before: u64 = vm.all_gather(&[share.len() as u64])?[..vm.pet()].iter().sum();
        let offset = RECORD_BYTES * (1 + pet_count) + before;
        let draft = vm.agree((me == 0).then(|| AtomicFile::create(path)).transpose())?;
        let name = vm
            .broadcast_value(0, draft.as_ref().map(|d| d.path().as_os_str().as_bytes().to_vec()))?;
        let write = || -> io::Result<()> {
            let file = File::options().write(true).open(OsStr::from_bytes(&name))?;
            let put = |record: u64, words: [u64; 3]| {
                file.write_all_at(words.map(u64::to_le_bytes).as_flattened(), record * RECORD_BYTES)
            };
            if me == 0 {
                put(0, [MAGIC, VERSION, pet_count])?;
            }
            put(1 + me, [offset, share.len() as u64, crc32fast::hash(&share).into()])?;
            file.write_all_at(&share, offset)
        };
        vm.agree(
            write().map_err(|cause| error!(FileWrite, "cannot write {}: {cause}", path.display())),
        )?;
        vm.agree(draft.map_or(Ok(()), AtomicFile::commit))
    }

    /// Reads a route that was saved on as many PETs. A weight file, unlike it, suits any layout.
    /// Collective.
    pub fn load(vm: &Vm, path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let share = vm
            .agree(read_share(vm, path))
            .with_context(|| format!("cannot load {}", path.display()))?;
        Ok(share.into_route(vm))
    }
}

fn read_share(vm: &Vm, path: &Path) -> Result<Share> {
    let unreadable = |cause| error!(FileRead, "{cause}");
    let damaged =
        || error!(InvalidData, "it is damaged or cut short; store and save the route again");
    let found = std::fs::metadata(path).map_err(unreadable)?;
    if !found.is_file() {
        bail!(FileRead, "it is a folder or a device");
    }
    let file = File::open(path).map_err(unreadable)?;
    let record = |number: u64| {
        let mut words = [[0; 8]; 3];
        file.read_exact_at(words.as_flattened_mut(), number * RECORD_BYTES).ok()?;
        Some(words.map(u64::from_le_bytes))
    };
    match record(0) {
        Some([MAGIC, VERSION, pets]) if pets == vm.pet_count() as u64 => {}
        Some([MAGIC, VERSION, pets]) => {
            bail!(Mismatch, "it was saved on {pets} PETs, not {}", vm.pet_count())
        }
        Some([MAGIC, version, _]) => {
            bail!(Unsupported, "it has version {version}, and this library reads {VERSION}")
        }
        _ => bail!(InvalidData, "it is not a route file"),
    }
    let inside = |[offset, len, _]: &[u64; 3]| offset.saturating_add(*len) <= found.len();
    let [offset, len, checksum] = record(1 + vm.pet() as u64).filter(inside).ok_or_else(damaged)?;
    let mut bytes = vec![0; len as usize];
    file.read_exact_at(&mut bytes, offset).map_err(unreadable)?;
    let intact = u64::from(crc32fast::hash(&bytes)) == checksum;
    intact.then(|| Share::decode(&bytes, vm)).flatten().ok_or_else(damaged)
}

fn renumbered(plan: &Plan, new_pets: &[Option<usize>]) -> Plan {
    let mut plan = plan.clone();
    for stages in [&mut plan.sends, &mut plan.arrivals] {
        stages.iter_mut().for_each(|stage| stage.pet = new_pets[stage.pet].unwrap_or(usize::MAX));
        stages.sort_by_key(|stage| stage.pet);
    }
    (plan.source.fingerprint, plan.destination.fingerprint) = (None, None);
    plan
}

/// Returns the plan of a PET that has no part.
fn idle(plan: &Plan) -> Plan {
    let blank = |side: &Side| Side {
        fingerprint: None,
        local_fingerprint: None,
        halo_hash: None,
        frames: Vec::new(),
        ..side.clone()
    };
    Plan {
        source: blank(&plan.source),
        destination: blank(&plan.destination),
        sends: Vec::new(),
        local: Stage::default(),
        arrivals: Vec::new(),
        mixed: Stage::default(),
        untouched: Vec::new(),
        ..*plan
    }
}

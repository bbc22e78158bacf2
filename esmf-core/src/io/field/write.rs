//! Writes through PET 0, which takes one PET's slab at a time.

use std::path::Path;

use super::coordinates::Coordinates;
use super::header::{Header, TIME, stored_type};
use super::slabs::{Sheet, Slabs, sheets, stretches};
use super::{FieldFile, Items};
use crate::array::{AnyArray, Element, with_element};
use crate::distribution::unravel;
use crate::io::nc::{Format, Schema, Type, Variable, Writer};
use crate::vm::Vm;
use crate::{Result, ResultExt, error};

/// One open file.
struct Output {
    writer: Writer,
    header: Header,
}

/// Where PET 0 puts an array's values in one file.
struct Target<'a> {
    writer: &'a Writer,
    variable: &'a str,
    record: Option<usize>,
    sheet: &'a Sheet,
}

pub(super) fn write(options: &FieldFile, items: &Items) -> Result<()> {
    // A Vm of our own keeps these messages from the user's.
    let everyone: Vec<usize> = (0..items[0].0.vm().pet_count()).collect();
    let vm = &items[0].0.vm().subset(&everyone)?.expect("this PET is one of all");
    let names: Vec<&str> = items.iter().map(|(array, _)| options.variable_of(array)).collect();
    let survey = |(array, geom): &(AnyArray, Option<_>)| {
        Ok((sheets(array, options.has_file_a_tile())?, Coordinates::of(array, geom.as_ref())?))
    };
    let surveys: Vec<Survey> =
        items.iter().map(survey).collect::<Result<_>>().context(options.cannot("write"))?;
    let is_free =
        |(array, _): &(AnyArray, _)| array.lease(None, crate::array::Access::Read).map(drop);
    vm.agree(items.iter().try_for_each(is_free)).context(options.cannot("write"))?;

    let paths = if vm.pet() == 0 { options.paths(&items[0].0) } else { Vec::new() };
    let open = |(file, path): (usize, &std::path::PathBuf)| {
        Output::open(options, path, file, items, &surveys, &names)
    };
    let outputs: Vec<Output> = vm.agree(paths.iter().enumerate().map(open).collect())?;
    let new = outputs.iter().flat_map(|output| &output.header.new_coordinates);
    let mut new: Vec<(usize, usize)> = new.map(|new| (new.item, new.dimension)).collect();
    new.sort_unstable();
    new.dedup();
    let new: Vec<(usize, usize)> = vm.broadcast_value(0, Some(new))?;

    for (item, ((array, _), (sheets, place))) in items.iter().zip(&surveys).enumerate() {
        let slabs = Slabs::new(array)?;
        let each_file = || outputs.iter().zip(sheets);
        for &(_, d) in new.iter().filter(|new| new.0 == item) {
            let Some(place) = place.as_ref().filter(|place| place.axes.is_none()) else { break };
            for corners in
                [false, true].into_iter().take(1 + usize::from(place.bound_count(d).is_some()))
            {
                let targets = each_file().filter_map(|(Output { writer, header }, sheet)| {
                    let new = header
                        .new_coordinates
                        .iter()
                        .find(|new| (new.item, new.dimension) == (item, d))?;
                    let variable = if corners { new.bounds.as_ref()? } else { &new.name };
                    Some(Target { writer, variable, record: None, sheet })
                });
                stream(vm, &slabs, &place.array(d, corners)?, None, &targets.collect::<Vec<_>>())?;
            }
        }
        let targets = each_file().map(|(Output { writer, header }, sheet)| Target {
            writer,
            variable: names[item],
            record: header.record,
            sheet,
        });
        stream(vm, &slabs, array, Some(array.ungridded_shape()), &targets.collect::<Vec<_>>())?;
    }
    vm.agree(outputs.into_iter().try_for_each(|output| output.writer.commit()))
}

/// An item's part in each file, and its coordinates.
type Survey = (Vec<Sheet>, Option<Coordinates>);

impl Output {
    /// Opens the file, and writes all that PET 0 knows by itself.
    fn open(
        options: &FieldFile,
        path: &Path,
        file: usize,
        items: &Items,
        surveys: &[Survey],
        names: &[&str],
    ) -> Result<Self> {
        let plan = || {
            let mut header = Header::new(options, path, names)?;
            for (item, (sheets, place)) in surveys.iter().enumerate() {
                header.add(
                    options,
                    item,
                    &items[item].0,
                    &sheets[file].shape,
                    place.as_ref(),
                    names,
                )?;
            }
            crate::Result::<_>::Ok(header)
        };
        let header = plan().with_context(|| format!("cannot write {}", path.display()))?;
        let additions = &header.additions;
        // Copying a long history for each record would take quadratic time.
        let only_appends =
            *additions == Schema::new() && !options.overwrite && header.record.is_some();
        let writer = match header.old {
            Some(_) if only_appends => Writer::amend_in_place(path, additions)?,
            Some(_) => Writer::amend(path, additions)?,
            None => {
                let is_wide = additions.variables().any(|variable| variable.stored == Type::I64);
                let oldest = if is_wide { Format::Data64 } else { Format::Offset64 };
                let fitting = match options.deflate {
                    0 => additions.roomy_format(oldest),
                    _ => Format::Netcdf4,
                };
                Writer::create(path, options.format.unwrap_or(fitting), additions)?
            }
        };
        let output = Self { writer, header };
        output.fill_unwritten_records(names)?;
        if let (Some(record), Some(label)) = (output.header.record, output.header.label) {
            output.writer.write(TIME, &[record], &[1], &[label])?;
        }
        for new in &output.header.new_coordinates {
            let Some(place) = &surveys[new.item].1 else { continue };
            if let Some((d, values)) =
                place.axes.iter().flatten().find(|axis| axis.0 == new.dimension)
            {
                output.writer.write_all(&new.name, values)?;
                if let Some((name, bounds)) = new.bounds.as_ref().zip(place.axis_bounds(*d)) {
                    output.writer.write_all(name, &bounds)?;
                }
            }
        }
        Ok(output)
    }

    /// Marks as missing what this call adds to the file but has no values for.
    fn fill_unwritten_records(&self, names: &[&str]) -> Result<()> {
        /// Values to write at once.
        const BATCH: u64 = 1 << 14;
        let Header { record: Some(own), records, ref additions, .. } = self.header else {
            return Ok(());
        };
        let has_time =
            |v: &&Variable| v.dimension_names().first() == Some(&TIME) && v.stored.is_numeric();
        for variable in self.writer.schema().variables().filter(has_time) {
            let name = variable.name.as_str();
            let (fill, shape) = (missing_mark(variable), &variable.shape()[1..]);
            let len = shape.iter().product::<usize>() as u64;
            let first = if additions.variable(name).is_some() { 0 } else { records };
            for record in
                (first..records.max(own + 1)).filter(|&r| r != own || !names.contains(&name))
            {
                let batches = (0..len).step_by(BATCH as usize).map(|first| first..first + BATCH);
                for stretch in batches.flat_map(|batch| stretches(&batch, &(0..len), shape)) {
                    let (start, count) = (
                        [&[record], &stretch.start[..]].concat(),
                        [&[1], &stretch.count[..]].concat(),
                    );
                    self.writer.write(name, &start, &count, &vec![fill; stretch.values.len()])?;
                }
            }
        }
        Ok(())
    }
}

fn missing_mark(variable: &Variable) -> f64 {
    variable.number("_FillValue").or(variable.stored.default_fill()).unwrap_or(0.0)
}

/// Writes an array. Its levels make the dimensions `ungridded`, or without those come last, as the
/// bounds of a coordinate do. Collective.
fn stream(
    vm: &Vm,
    slabs: &Slabs,
    array: &AnyArray,
    ungridded: Option<&[usize]>,
    targets: &[Target],
) -> Result<()> {
    let bytes =
        with_element!(array.kind(), T => slab_bytes::<T>(slabs, array, ungridded.is_none())?);
    if vm.pet() != 0 {
        vm.receive::<u8>(0, 0, &mut [])?;
        vm.send(0, 0, &bytes)?;
        return vm.agree(Ok(()));
    }
    let (mut outcome, mut own) = (Ok(()), Some(bytes));
    for (pet, share) in slabs.shares.iter().enumerate() {
        let bytes = match own.take() {
            Some(bytes) => bytes,
            None => vm.send::<u8>(pet, 0, &[]).and_then(|()| vm.receive_vec(pet, 0))?,
        };
        let put = |target: &Target| target.put(array, share, ungridded, &bytes);
        outcome = outcome.and_then(|()| targets.iter().try_for_each(put));
    }
    vm.agree(outcome)
}

fn slab_bytes<T: Element>(slabs: &Slabs, array: &AnyArray, levels_last: bool) -> Result<Vec<u8>> {
    let slab = slabs.array::<T>(array)?;
    if array.points().len() < array.points().id_bound() {
        // The points that no DE holds.
        let mark = array.info().get_optional::<f64>("_FillValue").ok().flatten();
        slab.fill_as(mark.or(stored_type(T::KIND).default_fill()).unwrap_or(0.0))?;
    }
    Slabs::copy(array, &slab)?;
    let values = slab.read()?;
    Ok(match levels_last {
        true => values.iter().flat_map(bytemuck::bytes_of).copied().collect(),
        false => bytemuck::cast_slice(&slab.values()?).to_vec(),
    })
}

impl Target<'_> {
    fn put(
        &self,
        array: &AnyArray,
        share: &std::ops::Range<u64>,
        ungridded: Option<&[usize]>,
        bytes: &[u8],
    ) -> Result<()> {
        let (levels, width) =
            if ungridded.is_some() { (array.level_count(), 1) } else { (1, array.level_count()) };
        let point_bytes = width * array.kind().size();
        let level_bytes = (share.end - share.start) as usize * point_bytes;
        if bytes.len() != levels * level_bytes {
            return Err(error!(
                Mismatch,
                "the PETs differ in what they write as `{}`", self.variable
            ));
        }
        for stretch in stretches(share, &self.sheet.positions, &self.sheet.shape) {
            for (level, bytes) in bytes.chunks(level_bytes).enumerate() {
                let index = unravel(level as u64, ungridded.unwrap_or_default());
                let mut start: Vec<usize> =
                    self.record.into_iter().chain(index.into_iter().rev()).collect();
                let mut count = vec![1; start.len()];
                start.extend(stretch.start.iter().copied().chain((width > 1).then_some(0)));
                count.extend(stretch.count.iter().copied().chain((width > 1).then_some(width)));
                let values =
                    &bytes[stretch.values.start * point_bytes..stretch.values.end * point_bytes];
                self.writer.write_bytes(self.variable, &start, &count, values)?;
            }
        }
        Ok(())
    }
}

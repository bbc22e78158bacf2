//! The table of functions, in the order of `esmf_plugin.h`, which names and explains the arguments.

use std::ffi::{c_char, c_int as int, c_void};

use super::abi::{self, Entry, Ptr, Text};
use super::handles::{self, Handle};
use super::library::Destructor;
use super::{clocks, fields, geometries, machine, phases, states};

/// Changes when a function does.
pub const MAJOR: int = 1;
/// Grows when functions are added at the end.
pub const MINOR: int = 0;

macro_rules! table {
    ($($module:ident::$name:ident($($argument:ident: $type:ty),*);)*) => {
        /// `esmf_api`.
        #[repr(C)]
        #[expect(missing_docs, reason = "the header documents each function")]
        pub struct Api {
            pub last_error: extern "C" fn() -> *const c_char,
            $(pub $name: unsafe extern "C" fn($($type),*) -> int,)*
        }

        /// The functions of this program.
        pub static TABLE: Api = Api {
            last_error: abi::last_error,
            $($name: {
                unsafe extern "C" fn call($($argument: $type),*) -> int {
                    abi::answer(stringify!($name), &mut || $module::$name($($argument),*))
                }
                call
            },)*
        };

        /// Each function's name, and how many arguments it has.
        #[cfg(test)]
        const FUNCTIONS: &[(&str, usize)] =
            &[$((stringify!($name), [$(stringify!($argument)),*].len()),)*];
    };
}

table! {
    phases::use_version(a: Handle, b: int, c: int);
    phases::fail(a: Text);
    handles::keep(a: Handle);
    handles::release(a: Handle);
    states::name(a: Handle, b: Ptr<u8>, c: usize);
    phases::add_phase(a: Handle, b: int, c: int, d: Text, e: Option<Entry>);
    phases::set_data(a: Handle, b: *mut c_void, c: Option<Destructor>);
    phases::allow_instances(a: Handle);
    phases::set_cores_per_pet(a: Handle, b: int);
    phases::context_get(a: Handle, b: Ptr<Handle>, c: Ptr<Handle>, d: Ptr<Handle>, e: Ptr<Handle>);
    phases::context_phase(a: Handle, b: Ptr<int>, c: Ptr<int>, d: Ptr<int>);
    phases::context_geom(a: Handle, b: Ptr<Handle>);
    phases::context_print(a: Handle, b: Text);
    phases::setting_text(a: Handle, b: Text, c: Ptr<u8>, d: usize, e: Ptr<int>);
    phases::setting_real(a: Handle, b: Text, c: Ptr<f64>, d: Ptr<int>);
    machine::vm_get(a: Handle, b: Ptr<int>, c: Ptr<int>);
    machine::vm_communicator(a: Handle, b: Ptr<int>);
    machine::vm_barrier(a: Handle);
    machine::vm_broadcast(a: Handle, b: int, c: Ptr<u8>, d: usize);
    machine::vm_all_gather(a: Handle, b: Ptr<u8>, c: usize, d: Ptr<u8>);
    machine::vm_all_reduce(a: Handle, b: int, c: int, d: Ptr<u8>, e: usize);
    machine::vm_sum_exact(a: Handle, b: Ptr<f64>, c: usize, d: Ptr<f64>);
    machine::vm_send(a: Handle, b: int, c: int, d: Ptr<u8>, e: usize);
    machine::vm_receive(a: Handle, b: int, c: int, d: Ptr<u8>, e: usize);
    clocks::clock_create(a: Text, b: Text, c: Text, d: Text, e: Ptr<Handle>);
    clocks::clock_date(a: Handle, b: int, c: Ptr<i64>, d: Ptr<f64>);
    clocks::clock_text(a: Handle, b: int, c: Ptr<u8>, d: usize);
    clocks::clock_calendar(a: Handle, b: Ptr<u8>, c: usize);
    clocks::clock_get(a: Handle, b: Ptr<f64>, c: Ptr<f64>, d: Ptr<int>);
    clocks::clock_advance(a: Handle);
    states::state_create(a: Text, b: Ptr<Handle>);
    states::state_add(a: Handle, b: Handle);
    states::state_get(a: Handle, b: Text, c: Ptr<Handle>, d: Ptr<int>);
    states::state_remove(a: Handle, b: Text);
    states::state_count(a: Handle, b: Ptr<i64>);
    states::state_item_name(a: Handle, b: i64, c: Ptr<u8>, d: usize);
    states::state_reconcile(a: Handle, b: Handle);
    states::state_add_method(a: Handle, b: Text, c: Option<Entry>, d: *mut c_void);
    states::state_execute(a: Handle, b: Text);
    states::info_set_text(a: Handle, b: Text, c: Text);
    states::info_set_real(a: Handle, b: Text, c: f64);
    states::info_text(a: Handle, b: Text, c: Ptr<u8>, d: usize, e: Ptr<int>);
    states::info_real(a: Handle, b: Text, c: Ptr<f64>, d: Ptr<int>);
    geometries::geom_named(a: Handle, b: Text, c: Ptr<Handle>);
    geometries::geom_from_file(a: Handle, b: Text, c: Ptr<Handle>);
    geometries::grid_create(a: Handle, b: int, c: int, d: Ptr<i64>, e: int, f: Ptr<i64>,
        g: Ptr<i64>, h: Ptr<Handle>);
    geometries::grid_set_coordinates(a: Handle, b: int, c: Ptr<f64>, d: Ptr<f64>, e: Ptr<f64>);
    geometries::mesh_create(a: Handle, b: int, c: int, d: usize, e: Ptr<i64>, f: Ptr<f64>,
        g: Ptr<int>, h: usize, i: Ptr<i64>, j: Ptr<int>, k: Ptr<int>, l: Ptr<Handle>);
    geometries::points_create(a: Handle, b: int, c: int, d: usize, e: Ptr<f64>, f: Ptr<Handle>);
    geometries::geom_at(a: Handle, b: int, c: Ptr<Handle>);
    geometries::geom_set_mask(a: Handle, b: Ptr<int>);
    geometries::geom_set_areas(a: Handle, b: Ptr<f64>);
    geometries::geom_size(a: Handle, b: Ptr<i64>, c: Ptr<i64>, d: Ptr<int>);
    geometries::geom_block(a: Handle, b: int, c: Ptr<int>, d: Ptr<int>, e: Ptr<i64>, f: Ptr<i64>);
    geometries::geom_ids(a: Handle, b: Ptr<i64>);
    geometries::geom_coordinates(a: Handle, b: int, c: Ptr<f64>);
    fields::field_create(a: Handle, b: Text, c: int, d: int, e: i64, f: Ptr<u8>, g: Ptr<Handle>);
    fields::field_data(a: Handle, b: int, c: int, d: Ptr<*mut c_void>, e: Ptr<int>, f: Ptr<i64>,
        g: Ptr<i64>);
    fields::field_geom(a: Handle, b: Ptr<Handle>);
    fields::field_read(a: Handle, b: Ptr<f64>, c: usize);
    fields::field_write(a: Handle, b: Ptr<f64>, c: usize);
    fields::halo_store(a: Handle, b: Ptr<Handle>);
    fields::redistribute_store(a: Handle, b: Handle, c: Ptr<Handle>);
    fields::regrid_store(a: Text, b: int, c: Handle, d: Handle, e: Ptr<Handle>);
    fields::route_apply(a: Handle, b: Handle, c: Handle);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plugin::HEADER;

    #[test]
    fn the_header_declares_the_same_table() {
        let (_, members) = HEADER.split_once("typedef struct").unwrap();
        let declared: Vec<(&str, usize)> = (members.split("  int (*").skip(1))
            .map(|member| member.split_once(';').unwrap().0.split_once(')').unwrap())
            .map(|(name, arguments)| (name, arguments.split(',').count()))
            .collect();
        assert_eq!(declared, FUNCTIONS);
        assert!(HEADER.contains(&format!("MAJOR {MAJOR}\n#define ESMF_API_MINOR {MINOR}\n")));
    }
}

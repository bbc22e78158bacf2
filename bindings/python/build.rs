//! Lets macOS link the module without libpython, whose symbols the interpreter brings.

fn main() {
    pyo3_build_config::add_extension_module_link_args();
}

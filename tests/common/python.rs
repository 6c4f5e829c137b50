//! Running a test that is written in Python.

use std::process::Command;

/// Calls a function of a module in `tests/FOLDER`, in a folder of its own.
pub fn call(folder: &str, module: &str, function: &str) {
    let scratch = tempfile::tempdir().unwrap();
    // Python's own exit can hang or abort in the threads of its Arrow library.
    let script = format!("import os, {module}; {module}.{function}(); os._exit(0)");
    let output = Command::new("python3")
        .args(["-B", "-u", "-c", &script])
        .env("PYTHONPATH", format!("{}/tests/{folder}", env!("CARGO_MANIFEST_DIR")))
        .env("BMTREE", env!("CARGO_BIN_EXE_bmtree"))
        .env_remove("PYTHONOPTIMIZE")
        .current_dir(scratch.path())
        .output()
        .expect("there is no python3; run scripts/test");
    let [out, told] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{out}{told}");
}

/// A test for each function of a module.
macro_rules! tests {
    ($folder:literal, $module:ident: $($test:ident),* $(,)?) => {$(
        #[test]
        #[ignore = "needs the packages of scripts/with-python"]
        fn $test() {
            crate::python::call($folder, stringify!($module), stringify!($test));
        }
    )*};
}
pub(crate) use tests;

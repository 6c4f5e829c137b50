//! Runs the tests of the manual, which are in `tests/docs`.

use crate::python::tests;

#[cfg(feature = "delta")]
tests!("docs", commands: every_command_works, wrong_commands_are_noticed);

tests!("docs", links: every_link_resolves, the_readme_links_to_every_page);
tests!("docs", constants: the_constants_are_those_that_are_listed);

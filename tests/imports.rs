//! Imports run one way: no module of `src` is in a circle with its siblings. Tests may import anything.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The names from the crate's root down.
type Route = Vec<String>;
/// A module, and a sibling that it or a module inside it uses.
type Edge = (Route, Route);

/// The words and signs of some code, without its comments and its tests. `::` is one `@`.
fn tokens(code: &str) -> Vec<String> {
    let code = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut spaced = String::new();
    for line in code.lines().map(|line| line.split("//").next().unwrap().replace("::", "@")) {
        for letter in line.chars().chain([' ']) {
            match letter.is_alphanumeric() || letter == '_' {
                true => spaced.push(letter),
                false => spaced.extend([' ', letter, ' ']),
            }
        }
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

/// Reads a path, which may branch in braces, and adds each whole one to `found`.
fn read_paths(tokens: &mut &[String], mut path: Route, found: &mut Vec<Route>) {
    match tokens.split_off_first().unwrap().as_str() {
        "{" => {
            while tokens[0] != "}" {
                read_paths(tokens, path.clone(), found);
                *tokens = &tokens[tokens.iter().position(|it| it == "," || it == "}").unwrap()..];
                *tokens = &tokens[usize::from(tokens[0] == ",")..];
            }
            *tokens = &tokens[1..];
            return;
        }
        "crate" => path.clear(),
        "super" => drop(path.pop()),
        "self" => {}
        name => path.push(name.to_owned()),
    }
    match tokens.first().is_some_and(|next| next == "@") {
        true => {
            *tokens = &tokens[1..];
            read_paths(tokens, path, found);
        }
        false => found.push(path),
    }
}

/// The code of each module.
struct Source(BTreeMap<Route, String>);

impl Source {
    fn read(&mut self, path: &Path, mut route: Route) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        route.extend((!["src", "lib", "mod"].contains(&name)).then(|| name.to_owned()));
        if name.ends_with("tests") || name == "testing" {
        } else if path.is_dir() {
            path.read_dir().unwrap().for_each(|it| self.read(&it.unwrap().path(), route.clone()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            self.0.insert(route, std::fs::read_to_string(path).unwrap());
        }
    }

    /// The paths into the crate that a module names.
    fn paths(&self, module: &Route) -> Vec<Route> {
        let (tokens, mut found) = (tokens(&self.0[module]), Vec::new());
        let mut rest = &tokens[..];
        while let [first, second, ..] = rest {
            let is_child = || self.0.contains_key(&[module, &rest[..1]].concat());
            if second == "@" && (first == "crate" || first == "super" || is_child()) {
                read_paths(&mut rest, module.clone(), &mut found);
            } else {
                rest = &rest[if first == "@" { 2 } else { 1 }..];
            }
        }
        found
    }

    /// An item that one module hands on from another counts as that other's.
    fn edges(&self) -> BTreeSet<Edge> {
        let paths = BTreeMap::from_iter(self.0.keys().map(|module| (module, self.paths(module))));
        let module_of = |path: &Route| {
            let depth = (0..=path.len()).rfind(|depth| self.0.contains_key(&path[..*depth]));
            let (module, rest) = path.split_at(depth.unwrap());
            (module.to_vec(), rest.first().cloned())
        };
        let mut edges = BTreeSet::new();
        for (user, path) in
            paths.iter().flat_map(|(user, all)| all.iter().map(move |it| (user, it)))
        {
            let (mut owner, item) = module_of(path);
            let mut passed = BTreeSet::new();
            while item.is_some() && passed.insert(owner.clone()) {
                let origin = paths[&owner].iter().map(module_of).find(|origin| origin.1 == item);
                owner = origin.map_or(owner, |origin| origin.0);
            }
            if let Some(depth) = user.iter().zip(&owner).position(|(a, b)| a != b) {
                edges.insert((user[..=depth].to_vec(), owner[..=depth].to_vec()));
            }
        }
        edges
    }

    /// The imports that are part of a circle, or that go against the order which a module says it lists.
    fn faults(&self) -> Vec<String> {
        let edges = self.edges();
        let is_in_circle = |(user, used): &Edge| {
            let (mut reached, mut open) = (BTreeSet::new(), vec![used]);
            while let Some(module) = open.pop() {
                let next = edges.iter().filter(|edge| edge.0 == *module).map(|edge| &edge.1);
                open.extend(next.filter(|next| reached.insert(*next)));
            }
            reached.contains(user)
        };
        let is_out_of_order = |(user, used): &Edge| {
            let parent = &self.0[&user[..user.len() - 1]];
            let place = |module: &Route| parent.find(&format!("mod {};", module.last().unwrap()));
            parent.contains("uses only those above it") && place(user) < place(used)
        };
        let faults = edges.iter().filter(|edge| is_in_circle(edge) || is_out_of_order(edge));
        faults.map(|(user, used)| format!("{} uses {}", user.join("::"), used.join("::"))).collect()
    }
}

#[test]
fn imports_run_one_way() {
    let mut source = Source(BTreeMap::new());
    source.read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Route::new());
    assert!(source.edges().contains(&(vec!["dataflow".into()], vec!["drift".into()])));
    let faults = source.faults();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_circle_is_found_through_braces_and_exports_and_so_is_a_wrong_order() {
    let faults = |root: &str, inner: &str| {
        let modules = [
            ("", root),
            ("a", "mod inner; pub use inner::Thing;"),
            ("a inner", inner),
            ("b", "use crate::{Other, c::{self, More}};"),
            ("c", "fn make() -> super::Thing {} // as crate::b does"),
        ];
        let route = |name: &str| name.split_whitespace().map(str::to_owned).collect();
        Source(modules.map(|(name, code)| (route(name), code.to_owned())).into()).faults()
    };
    let root = "mod a; mod b; mod c; pub use a::Thing;";
    assert_eq!(faults(root, ""), [""; 0]);
    assert_eq!(faults(root, "use super::super::b;"), ["a uses b", "b uses c", "c uses a"]);
    assert_eq!(faults(&format!("// Each uses only those above it.\n{root}"), ""), ["b uses c"]);
}

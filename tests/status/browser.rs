//! The page and the report in headless Chromium, which must be on the PATH.

use std::path::Path;
use std::process::Command;

use crate::running::{POINTS, QUERIES, Running, SMALL, bmtree, drifting};

const MARKUP: &str = "</script><!--<img src=a onerror=alert(1)>{{view}}";
/// The same as Chromium writes it out, when it is text.
const AS_TEXT: &str = "&lt;/script&gt;&lt;!--&lt;img src=a onerror=alert(1)&gt;{{view}}";

/// A document after its scripts have run.
struct Dom(String);

impl Dom {
    /// Fails if the console has anything to say, be it an exception or a breach of the policy.
    fn load(url: &str) -> Self {
        let profile = tempfile::tempdir().unwrap();
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
                     --disable-background-networking --disable-component-update \
                     --enable-logging=stderr --window-size=1300,1000 --virtual-time-budget=1200";
        let root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
        let output = Command::new("chromium")
            .args(flags.split(' '))
            .args(root.then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .args(["--dump-dom", url])
            .output()
            .expect("chromium should be on the PATH");
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && !log.contains(":CONSOLE"), "{log}");
        let dom = String::from_utf8(output.stdout).unwrap();
        Self(dom.split_once("<body>").unwrap().1.to_owned())
    }

    fn open(file: &Path) -> Self {
        Self::load(&format!("file://{}", file.display()))
    }

    /// A report once a script has acted as its reader.
    fn after(report: &Path, script: &str) -> Self {
        // The policy lets in no script but the page's own, so it has to go for this one to run.
        let page = std::fs::read_to_string(report).unwrap().replacen("http-equiv", "name", 1);
        let copy = report.with_file_name("read.html");
        std::fs::write(&copy, format!(r#"{page}<script type="module">{script}</script>"#)).unwrap();
        Self::open(&copy)
    }

    /// What is inside the element with this id, which holds none with the same tag.
    fn inside(&self, tag: &str, id: &str) -> &str {
        let rest = self.0.split_once(&format!("<{tag} id=\"{id}\"")).unwrap().1;
        rest.split_once('>').unwrap().1.split_once(&format!("</{tag}>")).unwrap().0
    }

    fn shows_a_run(&self) {
        let [map, timeline] = ["map", "timeline"].map(|id| self.inside("svg", id));
        assert!(map.matches(r#"class="node""#).count() > 10 && map.contains(r#"class="marked"#));
        assert!(map.matches(" opacity=").count() > 50, "the queries are missing");
        assert!(timeline.contains(r#"class="trigger""#) && timeline.contains(r#"class="line""#));
        assert!(self.inside("dl", "figures").contains(">12,000<"));
        assert!(self.inside("ol", "decisions").contains("Warm-up"));
        let drawn = self.0.split_once("<script").unwrap().0;
        assert!(!drawn.contains("NaN") && !drawn.contains("undefined"));
    }
}

fn save_report(folder: &Path, rows: &str, dims: &str) -> std::path::PathBuf {
    std::fs::write(folder.join("rows.csv"), rows).unwrap();
    let mut run = bmtree();
    run.current_dir(folder).args(["run", "rows.csv", "--report", "report.html", "--dims", dims]);
    assert!(run.args(SMALL).output().unwrap().status.success());
    folder.join("report.html")
}

#[test]
#[ignore = "needs chromium"]
fn the_page_and_the_report_draw_the_run_and_keep_markup_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let (report, dims) = (folder.path().join("report.html"), format!("x,{MARKUP}"));
    let options = ["--dims", &dims, "--partitions", "4", "--out", "/dev/null", "--report"];
    let mut run = Running::start(&[&options[..], &[report.to_str().unwrap()]].concat());
    run.send(&drifting(2).replace(",y", &format!(",{MARKUP}")));
    run.settled(POINTS + QUERIES);
    let live = Dom::load(&format!("http://{}/", run.address));
    run.finish();

    for (dom, state) in [(live, "Live"), (Dom::open(&report), "Saved report")] {
        assert_eq!(dom.inside("p", "state"), state);
        dom.shows_a_run();
        let map = dom.inside("svg", "map");
        assert!(map.contains(AS_TEXT) && map.matches("h0").count() > 1000);
        assert_eq!(dom.inside("svg", "partitions").matches("z").count(), 4);
        assert!(!dom.0.contains("<img src=\"a\""));
    }
}

#[test]
#[ignore = "needs chromium"]
fn a_reader_can_pick_dimensions_and_decisions_and_sees_times_as_dates() {
    // The rows' numbers become days of 2021, as a third dimension that the queries leave open.
    let dated = |(nth, line): (usize, &str)| match line.split(',').nth(1) {
        Some("x") => format!("{line},day\n"),
        Some("") => format!("{line},\n"),
        _ => format!("{line},2021-{:02}-15\n", 1 + nth % 12),
    };
    let rows: String = drifting(2).lines().enumerate().map(dated).collect();
    let folder = tempfile::tempdir().unwrap();
    let report = save_report(folder.path(), &rows, "x,y,day");

    let reader = r##"
        const across = document.getElementById("across");
        for (across.selectedIndex of [1, 2]) across.dispatchEvent(new Event("change"));
        document.querySelector("#decisions li:last-child button").click();"##;
    let dom = Dom::after(&report, reader);
    let map = dom.inside("svg", "map");
    assert!(map.contains(">2021-07<") && map.contains(">day<"));
    assert!(map.contains(">x<") && !map.contains(">y<"), "picking y should have swapped the two");
    assert!(dom.inside("h2", "map-title").starts_with("Drift at row "));
}

#[test]
#[ignore = "needs chromium"]
fn one_dimension_is_a_histogram() {
    let folder = tempfile::tempdir().unwrap();
    let dom = Dom::open(&save_report(folder.path(), &drifting(1), "x"));
    let map = dom.inside("svg", "map");
    assert!(map.contains(r#"class="density""#) && map.contains(r#"class="node""#));
    assert!(dom.0.contains(r#"<div id="pickers" hidden="">"#));
}

#[test]
#[ignore = "needs chromium"]
fn a_monitors_alarms_are_listed_marked_and_zoomed_to() {
    let row = |nth: u64| match nth {
        _ if nth == 9000 => format!("{MARKUP},5,5\n"),
        5000.. if nth.is_multiple_of(10) => {
            format!("{},{},{}\n", ["a", "b"][nth as usize / 10 % 2], 700 + nth % 7, 300 + nth % 9)
        }
        _ => format!(
            "{},{},{}\n",
            ["a", "b"][nth as usize / 3 % 2],
            nth * 7919 % 1000,
            nth * nth % 997
        ),
    };
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("rows.csv"),
        "kind,x,y\n".to_owned() + &String::from_iter((0..10_000).map(row)),
    )
    .unwrap();
    let words = "monitor rows.csv --dims kind,x,y --window 3000 --report report.html".split(' ');
    assert!(bmtree().current_dir(folder.path()).args(words).output().unwrap().status.success());
    let report = folder.path().join("report.html");

    let dom = Dom::open(&report);
    let (alarms, map) = (dom.inside("ol", "alarms"), dom.inside("svg", "map"));
    assert!(
        alarms.matches("<button").count() == 2
            && alarms.contains(AS_TEXT)
            && alarms.contains(" of the points are in x "),
        "{alarms}"
    );
    // The new value lies beyond the map's axis, so only the crowd has a mark.
    assert!(
        map.matches(r#"<g class="alarm">"#).count() == 1
            && map.contains(">b<")
            && map.contains(">200<")
    );
    assert!(
        dom.inside("svg", "timeline").contains("trigger alarm")
            && !dom.inside("dl", "figures").contains("re-keyed")
    );
    assert!(dom.inside("tbody", "nodes").contains(" below "));

    // It turns to the alarm's two dimensions, and shows only the values near it.
    let pick = r##"document.querySelector("#alarms li:last-child button").click();"##;
    let reset = r#"document.getElementById("zoom-reset").click();"#;
    let closer = r#"document.getElementById("zoom-in").click();"#.repeat(2);
    for (script, shown, hidden) in [
        (pick.to_owned(), ">700<", ">200<"),
        (format!("{pick}{reset}"), ">200<", ">710<"),
        (format!("{pick}{reset}{closer}"), ">500<", ">200<"),
    ] {
        let dom = Dom::after(&report, &script);
        let map = dom.inside("svg", "map");
        assert!(
            map.contains(">x<")
                && map.contains(">y<")
                && map.contains(shown)
                && !map.contains(hidden),
            "{script}"
        );
    }
}

//! The page as one HTML document. Served, it asks for its view; saved, it carries it.

use std::sync::LazyLock;

use sha2::{Digest, Sha256};

const MARKUP: &str = include_str!("page/index.html");
const STYLE: &str = include_str!("page/style.css");
/// The files share one scope, in this order.
const SCRIPT: &str = concat!(
    include_str!("page/view.js"),
    include_str!("page/format.js"),
    include_str!("page/draw.js"),
    include_str!("page/map.js"),
    include_str!("page/zoom.js"),
    include_str!("page/alarms.js"),
    include_str!("page/timeline.js"),
    include_str!("page/panels.js"),
    include_str!("page/main.js"),
);

/// The Content-Security-Policy: this script and this style, and requests to where they came from.
pub static POLICY: LazyLock<String> = LazyLock::new(|| {
    // A browser hashes the text after it has made every line end a line feed.
    let hash = |text: &str| base64(&Sha256::digest(text.replace("\r\n", "\n")));
    format!(
        "default-src 'none'; script-src 'sha256-{}'; style-src 'sha256-{}'; img-src data:; \
         connect-src 'self'; base-uri 'none'; form-action 'none'",
        hash(SCRIPT),
        hash(STYLE)
    )
});

pub fn html(view: Option<&str>) -> String {
    // In JSON a `<` can only be inside a string, where its escape cannot end the element.
    let view = view.unwrap_or("null").replace('<', "\\u003c");
    // The user's text goes in last, so that nothing in it is taken for a slot.
    MARKUP
        .replacen("{{policy}}", &POLICY, 1)
        .replacen("{{style}}", STYLE, 1)
        .replacen("{{script}}", SCRIPT, 1)
        .replacen("{{view}}", &view, 1)
}

fn base64(bytes: &[u8]) -> String {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let mut text = String::new();
    for group in bytes.chunks(3) {
        let byte = |nth: usize| usize::from(group.get(nth).copied().unwrap_or(0));
        let bits = byte(0) << 16 | byte(1) << 8 | byte(2);
        let digit = |nth: usize| char::from(DIGITS[bits >> (18 - 6 * nth) & 63]);
        text.extend((0..4).map(|nth| if nth <= group.len() { digit(nth) } else { '=' }));
    }
    text
}

//! Names in which `*` stands for any text.

use wildmatch::WildMatchPattern;

pub fn matches(pattern: &str, name: &str) -> bool {
    WildMatchPattern::<'*', '\0'>::new(pattern).matches(name)
}

/// Whether some name matches both.
pub fn overlap(one: &str, other: &str) -> bool {
    let ends = |pattern| Some((str::split_once(pattern, '*')?.0, str::rsplit_once(pattern, '*')?.1));
    match ends(one).zip(ends(other)) {
        // A name can have all that lies between the stars of both.
        Some(((start, end), (other_start, other_end))) => {
            (start.starts_with(other_start) || other_start.starts_with(start))
                && (end.ends_with(other_end) || other_end.ends_with(end))
        }
        None => matches(one, other) || matches(other, one),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn two_patterns_overlap_if_a_name_can_match_both() {
        for (one, other, expected) in [
            ("ab*", "*cd", true),
            ("a*x*b", "a*y*b", true),
            ("a*c", "abc", true),
            ("abc", "abc", true),
            ("ab*", "ac*", false),
            ("*ab", "*cb", false),
            ("a?c", "abc", false),
        ] {
            assert_eq!([super::overlap(one, other), super::overlap(other, one)], [expected; 2], "{one} {other}");
        }
    }
}

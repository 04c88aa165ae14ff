use std::collections::BTreeSet;

use catalog::{Listing, Property, lesson, lessons, names, nearest};

#[test]
fn names_are_unique() {
    assert_eq!(BTreeSet::from_iter(names()).len(), names().count());
    for lesson in lessons() {
        let variants = BTreeSet::from_iter(lesson.variants.iter().map(|variant| variant.name));
        assert_eq!(variants.len(), lesson.variants.len(), "{}", lesson.name);
    }
}

#[test]
fn a_slip_gets_the_nearest_name() {
    for (typed, meant) in [
        ("prodcon", "prodcons"),
        ("phil", "philosophers"),
        ("Peterson", "peterson"),
        ("rcae", "race"),
        ("philosphers", "philosophers"),
        ("sp", "spinlock"),
    ] {
        assert_eq!(nearest(typed, names()), Some(meant));
    }
    for typed in ["", "zzzzzz", "日本語", &"x".repeat(100_000)] {
        assert_eq!(nearest(typed, names()), None);
    }
}

#[test]
fn the_listing_has_a_short_line_for_each_variant() {
    let text = Listing::Lessons.to_string();
    let variants: usize = lessons().map(|lesson| lesson.variants.len()).sum();
    assert_eq!(
        text.lines().filter(|line| line.starts_with("  ")).count(),
        variants
    );
    assert!(text.lines().all(|line| line.len() <= 100));
    assert!(text.contains("several CPUs (K, 2) -> mutual-exclusion\n"));
}

#[test]
fn a_flaw_that_needs_two_cpus_is_not_expected_of_one() {
    let unfenced = lesson("peterson").unwrap().variant("unfenced").unwrap();
    assert_eq!(unfenced.violates_on(1), None);
    assert_eq!(unfenced.violates_on(4), Some(Property::MutualExclusion));
    assert!(!unfenced.fails_by_interleaving());
}
